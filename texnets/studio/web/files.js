// Opening what is dropped or picked.
import { element } from "../../export/viewer/web/dom.js";
import { library } from "./work.js";

/** Each file in a dropped file or folder, with its path. */
async function filesIn(entry) {
  if (entry.isFile) return [[entry.fullPath.slice(1), await new Promise((...ends) => entry.file(...ends))]];
  const [reader, found] = [entry.createReader(), []];
  for (;;) {
    const batch = await new Promise((...ends) => reader.readEntries(...ends));
    if (!batch.length) return found;
    for (const child of batch) found.push(...(await filesIn(child)));
  }
}

function upload(work, files) {
  if (!files.length) return work.complain("That holds no file. Drop a photo, maps or a model.");
  files.sort(([a], [b]) => (a < b ? -1 : 1)); // so that the same files find their work again
  const list = JSON.stringify(files.map(([path, file]) => [path, file.size]));
  const body = new Blob([list, "\n", ...files.map(([, file]) => file)]);
  if (body.size <= library.mostUpload) return work.ask("upload", body);
  work.complain(`That is more than ${library.mostUpload / 2 ** 20} MB. Give its path to texnets studio instead.`);
}

export function watchFiles(work) {
  element("limit").textContent = library.mostUpload / 2 ** 20;
  element("example").onclick = () => work.ask("open", "null");
  element("recent").onchange = ({ target }) => {
    work.ask("open", JSON.stringify(target.value));
    target.selectedIndex = 0;
  };
  for (const button of document.querySelectorAll("[data-pick]")) {
    const input = element(button.dataset.pick);
    button.onclick = () => input.click();
    input.onchange = () => {
      upload(work, [...input.files].map((file) => [file.webkitRelativePath || file.name, file]));
      input.value = "";
    };
  }
  for (const type of ["dragover", "dragleave", "drop"]) {
    addEventListener(type, (event) => {
      event.preventDefault();
      document.body.classList.toggle("dropping", type === "dragover");
    });
  }
  addEventListener("drop", async ({ dataTransfer }) => {
    const read = (item) => {
      const [entry, file] = [item.webkitGetAsEntry(), item.getAsFile()];
      return entry?.isDirectory ? filesIn(entry) : file ? [[file.name, file]] : [];
    };
    upload(work, (await Promise.all([...dataTransfer.items].map(read))).flat());
  });
}
