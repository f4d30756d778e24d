// The side panels, the notices, and the progress of each job.
import { copyText, element, setText } from "../../export/viewer/web/dom.js";
import { clamp } from "../../export/viewer/web/view.js";
import { library } from "./work.js";

const TURNS = { auto: "Automatic", none: "Never", half: "By half turns", all: "Any way", upright: "Mirror, upright" };
const PICTURES = { tile: "A seamless tile", picture: "A picture" };
const FORMAT_NAMES = {
  three: "three.js", gltf: "glTF", materialx: "MaterialX", tiled: "Tiled (Wang tiles)", html: "A web page",
  torchscript: "TorchScript", pt2: "PyTorch (pt2)", onnx: "ONNX", glsl: "GLSL passes",
};

/** Whether it is one picture of the texture, and so has a size. */
function isSampled(what) {
  return what in PICTURES || library.formats[what][0] === "photo";
}

function all(selector) {
  return document.querySelectorAll(selector);
}

const CONTROLS = {
  corners: "Corners", tilt: "Tilt", keep: "Keep", lens: "Lens",
  relief: "Relief", roughness: "Roughness",
};

/** The library speaks of flags. Here they are controls, and advice on any other is left out. */
function inStudioWords(text, name) {
  const own = (flag, word) => CONTROLS[word] ?? flag;
  const plain = text.replace(`${name}: `, "").replace(/ \(--[^)]*\)|, or point at it in `texnets studio`|; or add --[a-z-]+/, "");
  const [first, ...rest] = plain.replace(/give (?=--)/, "use ").replace(/(?<= |^)--([a-z-]+)/g, own).split(/(?<=\.) /);
  const opening = text.startsWith(`${name}: `) ? first[0].toUpperCase() + first.slice(1) : first;
  return [opening, ...rest.filter((part) => !part.includes("--"))].join(" ");
}

function note(textContent, warns) {
  return Object.assign(document.createElement("li"), { textContent, className: warns ? "warning" : "" });
}

/** Fills a list only when its items have changed, which keeps the user's focus and selection. */
function fill(list, items, make) {
  const key = JSON.stringify(items);
  if (list.filledWith !== key) list.replaceChildren(...items.map(make));
  list.filledWith = key;
}

export class Controls {
  constructor(work, result) {
    Object.assign(this, { work, result });
    for (const label of all("[data-setting]")) this.addSlider(label);
    for (const box of all("[data-lane]")) {
      const { lane } = box.dataset;
      box.append(element("job").content.cloneNode(true));
      box.querySelector("button").onclick = () =>
        work.state.jobs[lane].running ? work.act("cancel", { lane }) : work.send(work.edits);
    }
    for (const button of element("tabs").children) button.onclick = () => this.openTab(button.dataset.tab);
    element("turns").append(...library.turns.map((name) => new Option(TURNS[name] ?? name, name)));
    element("turns").onchange = ({ target }) => this.set("turns", target.value);
    element("seed").onchange = ({ target }) =>
      work.edit({ seed: clamp(Math.round(target.valueAsNumber) || 0, 0, 2 ** 32 - 1) });
    element("seed-random").onclick = () => work.edit({ seed: 1 + Math.floor(Math.random() * 1e6) });
    element("light-install").hidden = library.canTrain;
    element("train").onclick = () => work.act("train", { preset: element("preset").value });

    const title = (name) => PICTURES[name] ?? FORMAT_NAMES[name] ?? name[0].toUpperCase() + name.slice(1);
    const formats = new Set([...library.engines, ...Object.keys({ ...PICTURES, ...library.formats })]);
    element("format").append(...[...formats].map((name) => new Option(title(name), name)));
    element("format").onchange = () => this.update();
    element("make").onclick = () => work.act("take", this.order());
  }

  openTab(name) {
    for (const button of element("tabs").children) {
      button.ariaPressed = button.dataset.tab === name;
      element(button.dataset.tab).hidden = button.dataset.tab !== name;
    }
  }

  /** A double click gives a setting back to the library. */
  addSlider(label) {
    const [{ setting, least = 0, most, step = 0.05 }, output] = [label.dataset, document.createElement("output")];
    const input = Object.assign(document.createElement("input"), { type: "range", min: least, max: most, step });
    input.ariaLabel = label.textContent;
    input.oninput = () => (output.textContent = input.value);
    input.onchange = () => this.set(setting, input.valueAsNumber);
    label.ondblclick = () => this.set(setting, undefined);
    label.title += ". A double click resets it.";
    label.append(output, input);
  }

  set(name, value) {
    const { work } = this;
    if (name === "variation") work.edit({ variation: value ?? 1 });
    else work.edit({ settings: { ...work.edits.settings, [name]: value } });
  }

  /** What is on show is what is taken away, where the format can hold it. */
  order() {
    const [what, { seed, variation }] = [element("format").value, this.work.edits];
    const qualities = library.formats[what] ?? ["photo", "fast"];
    const fast = qualities.includes("fast") && (this.result.showing === "generator" || qualities.length === 1);
    const order = { what, with_generator: fast };
    if (fast) order.quality = "fast";
    else if (qualities[0] === "fast") order.quality = "baked";
    if (!fast && variation !== 1 && what !== "tiled") order.variation = variation;
    if (isSampled(what)) order.size = element("size").value;
    if (isSampled(what)) order.mix = this.result.view?.mix;
    if (!order.quality || isSampled(what)) order.seed = seed; // the others take theirs when they run
    if (library.engines.includes(what) && element("budget").checked) order.budget = "small";
    return order;
  }

  update() {
    const { state, edits } = this.work;
    const values = { ...edits.settings, variation: edits.variation === 1 ? undefined : edits.variation };
    const show = (input, value) => {
      if (input.shownValue !== value) input.value = input.shownValue = value; // not while it is being changed
    };
    for (const label of all("[data-setting]")) {
      const [{ setting }, [output, input]] = [label.dataset, label.children];
      show(input, values[setting] ?? library.usual[setting] ?? state.photo[setting] ?? 1);
      label.classList.toggle("changed", values[setting] !== undefined);
      output.textContent = values[setting] ?? "auto";
    }
    show(element("turns"), values.turns ?? library.usual.turns);
    show(element("seed"), edits.seed);
    for (const list of all("[data-steps]")) {
      const notices = list.dataset.steps.split(" ").flatMap((step) => state.notices[step] ?? []);
      notices.sort((a, b) => b[1] - a[1]); // warnings first
      fill(list, notices, ([text, warns]) => note(inStudioWords(text, state.photo.name), warns));
    }
    fill(element("recent"), ["", ...state.recent.filter((id) => id !== state.id)], (id) =>
      new Option(id.replace(/-\w+$/, "") || "Earlier", id));
    element("recent").hidden = state.recent.length < 2;
    for (const box of all("[data-lane]")) this.showJob(box, box.dataset.lane);
    this.showLearning();
    this.showTaken();
  }

  showJob(box, lane) {
    const { running, cancelled, step, done, error } = this.work.state.jobs[lane];
    const [row, problem] = box.children;
    const [status, button, bar] = row.children;
    const paused = cancelled && !running && lane === "preview";
    const words = paused ? "Cancelled" : cancelled ? "Stopping…" : `${step}…`;
    if (status.textContent !== words) status.textContent = words;
    const why = error && lane === "preview" ? inStudioWords(error) : (error ?? "");
    if (problem.textContent !== why) problem.textContent = why;
    button.textContent = paused ? "Go on" : lane === "generator" ? "Stop and keep" : "Cancel";
    if (done === null) bar.removeAttribute("value");
    else bar.value = done;
    row.hidden = !running && !paused;
    box.hidden = row.hidden && !error;
  }

  showLearning() {
    const { running, losses, cancelled, notices } = this.work.state.jobs.generator;
    fill(element("learning-notes"), notices.slice(-3), ([text, warns]) => note(text, warns));
    const picture = this.work.shown("learning");
    element("train").disabled = running || !library.canTrain;
    setText("train", cancelled && losses.length ? "Go on training" : "Train the generator");
    if (this.wasTraining && !running && losses.length) this.result.show("generator");
    this.wasTraining = running;
    element("learning").hidden = !picture;
    if (!picture) return;
    if (element("learnt").getAttribute("src") !== picture) element("learnt").src = picture;
    const [low, high] = [Math.min(...losses), Math.max(...losses)];
    const place = (loss, at) => [(100 * at) / losses.length, 29 - (28 * (loss - low)) / (high - low || 1)];
    element("losses").setAttribute("points", losses.flatMap(place).join(" "));
    setText("loss", losses.length ? `Loss: ${losses.at(-1)}, from ${losses[0]}` : "");
  }

  showTaken() {
    const [{ work }, what] = [this, element("format").value];
    const { metres, isModel, taken, enter, folder, jobs } = work.state;
    element("size-line").hidden = !isSampled(what);
    element("budget-line").hidden = !library.engines.includes(what);
    element("make").disabled = jobs.take.running;
    const size = metres ? `The part that is used is ${metres} m wide.` : "For its true size in an engine, use Measure.";
    setText("true-size", isModel ? "" : size);
    fill(element("taken"), taken.toReversed(), (entry, at) => {
      const item = element("delivery").content.firstElementChild.cloneNode(true);
      const [heading, link, notes, commands, copy] = item.children;
      notes.append(...entry.said.map((line) => note(line)));
      Object.assign(heading, { textContent: entry.folder, title: `In ${folder}` });
      Object.assign(link, { href: work.address(`download/${taken.length - 1 - at}`), download: `${entry.folder}.zip` });
      commands.textContent = [enter, ...entry.commands].join("\n");
      copy.onclick = () => copyText(commands, copy);
      return item;
    });
  }
}
