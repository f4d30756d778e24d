// Starts the studio, and keeps its parts up with the state.
import { element, setText } from "../../export/viewer/web/dom.js";
import { Controls } from "./controls.js";
import { watchFiles } from "./files.js";
import { Result } from "./result.js";
import { Tools } from "./tools.js";
import { Work } from "./work.js";

function update(opened) {
  const { state } = work;
  document.body.dataset.open = !state ? "none" : state.isModel ? "model" : "photo";
  if (!state) return;
  if (opened) {
    document.title = `${state.name} · texnets studio`;
    setText("name", state.name);
    controls.openTab("adjust");
    tools.choose("move");
    tools.fit();
  }
  element("undo").disabled = !work.past.length;
  element("redo").disabled = !work.future.length;
  tools.update();
  result.update(opened);
  controls.update();
}

function onKey(event) {
  const [key, held] = [event.key.toLowerCase(), event.ctrlKey || event.metaKey];
  const typing = event.target.matches(held ? "[type=number]" : "[type=number], select");
  if (typing || event.defaultPrevented || event.altKey || !work.state) return;
  const tool = [...element("tools").children].find((button) => button.dataset.key === key);
  const flat = element("flat").ariaPressed === "true";
  const ids = held
    ? { z: event.shiftKey ? "redo" : "undo", y: "redo", o: "files" }
    : { g: flat ? "ground" : "flat", r: "seed-random" };
  const button = (!held && tool) || element(ids[key]);
  if (button) button.click();
  else if (!held && "[]".includes(key)) element("brush").stepUp(key === "[" ? -4 : 4);
  else return;
  event.preventDefault();
  tools.draw();
}

const work = new Work(update);
const [tools, result] = [new Tools(work), new Result(work)];
const controls = new Controls(work, result);
element("undo").onclick = () => work.undo();
element("redo").onclick = () => work.redo();
addEventListener("keydown", onKey);
watchFiles(work);
work.ask("state");
