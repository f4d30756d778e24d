// The page's copy of the server's state, the user's edits, and their history.
import { element, setText } from "../../export/viewer/web/dom.js";

export const library = JSON.parse(element("library").textContent);
const [BUSY_MILLISECONDS, IDLE_MILLISECONDS] = [150, 2000];

export class Work {
  constructor(changed) {
    Object.assign(this, { changed, state: undefined, edits: null, past: [], future: [] });
    Object.assign(this, { queue: Promise.resolve(), unanswered: 0, lost: false });
  }

  address(path) {
    return `${path}?id=${encodeURIComponent(this.state?.id)}`;
  }

  /** Where a picture or a model of `state.versions` is. It changes whenever that does. */
  shown(name) {
    const version = this.state?.versions[name];
    return version && `${this.address(`shown/${name}`)}&version=${version}`;
  }

  /** One request at a time, so that no answer is older than the one before. Each is the state. */
  ask(path, body) {
    clearTimeout(this.timer);
    this.unanswered++;
    const address = this.address(path);
    this.queue = this.queue.then(async () => {
      const answer = await fetch(address, body && { method: "POST", body }).catch(() => null);
      const text = (await answer?.text()) ?? "The studio has stopped. Your work is kept: start it again.";
      if (body || this.lost || !answer?.ok) this.complain(answer?.ok ? "" : text);
      this.lost = !answer;
      if (--this.unanswered) return;
      if (answer?.ok) this.receive(JSON.parse(text));
      const busy = Object.values(this.state?.jobs ?? {}).some((job) => job.running) && answer?.ok;
      this.timer = setTimeout(() => this.ask("state"), busy ? BUSY_MILLISECONDS : IDLE_MILLISECONDS);
    }).catch(reportError);
  }

  complain(message) {
    setText("trouble", message);
    element("trouble").hidden = !message;
  }

  receive(state) {
    const text = JSON.stringify(state);
    if (text === this.received) return;
    const opened = state?.id !== this.state?.id;
    if (opened) Object.assign(this, { past: [], future: [] });
    Object.assign(this, { state, edits: state?.edits, received: text });
    this.changed(opened);
  }

  act(action, values) {
    this.ask(`do/${action}`, JSON.stringify(values));
  }

  edit(changes) {
    this.past.push(this.edits);
    this.future = [];
    this.send({ ...this.edits, ...changes });
  }

  undo(from = this.past, to = this.future) {
    if (!from.length) return;
    to.push(this.edits);
    this.send(from.pop());
  }

  redo() {
    this.undo(this.future, this.past);
  }

  send(edits) {
    Object.assign(this, { edits, received: null });
    this.act("edit", edits);
    this.changed(false);
  }
}
