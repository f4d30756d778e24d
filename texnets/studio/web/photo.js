// The photo, with its masks and guides over it. It zooms and pans as the result does.
import { element } from "../../export/viewer/web/dom.js";
import { clamp } from "../../export/viewer/web/view.js";

const TINTS = { leave: "#c8102e", rare: "#2fb7ff" };
const [MARKS_WIDTH, MARGIN] = [1400, 20];

export class Photo {
  constructor(changed) {
    Object.assign(this, { changed, canvas: element("photo"), images: {}, addresses: {} });
    // (x, y) is the photo's top left corner in the pane, and zoom its width; all in CSS pixels.
    Object.assign(this, { x: 0, y: 0, zoom: 1, fitted: true });
    this.marks = document.createElement("canvas");
    new ResizeObserver(changed).observe(this.canvas);
  }

  /** Fetches "photo" or "found", unless that is the one held. */
  load(name, address) {
    if (address === this.addresses[name]) return;
    this.addresses[name] = address;
    if (!address) return void delete this.images[name];
    const image = Object.assign(new Image(), { src: address });
    image.onload = () => {
      if (address === this.addresses[name]) this.images[name] = image;
      this.changed();
    };
  }

  get height() {
    return (this.zoom * this.images.photo.height) / this.images.photo.width;
  }

  toPane([x, y]) {
    return [this.x + x * this.zoom, this.y + y * this.height];
  }

  toPhoto([x, y]) {
    return [(x - this.x) / this.zoom, (y - this.y) / this.height].map((at) => Number(at.toFixed(5)));
  }

  get middle() {
    return [this.canvas.clientWidth / 2, this.canvas.clientHeight / 2];
  }

  pan(right, down) {
    Object.assign(this, { x: this.x - right, y: this.y - down, fitted: false });
  }

  zoomTo(wanted, left = this.middle[0], top = this.middle[1]) {
    const by = clamp(wanted, 100, 20000) / this.zoom;
    this.pan((by - 1) * (left - this.x), (by - 1) * (top - this.y));
    this.zoom *= by;
  }

  /** Draws the photo under its marks, and gives the context for more. */
  draw(strokes) {
    const { canvas, images } = this;
    const [width, height] = [canvas.clientWidth, canvas.clientHeight];
    Object.assign(canvas, { width: width * devicePixelRatio, height: height * devicePixelRatio });
    if (!images.photo) return null;
    if (this.fitted) {
      this.zoom = Math.max(1, Math.min(width - 2 * MARGIN, ((height - 2 * MARGIN) * this.zoom) / this.height));
      Object.assign(this, { x: (width - this.zoom) / 2, y: (height - this.height) / 2 });
    }
    const pen = canvas.getContext("2d");
    pen.scale(devicePixelRatio, devicePixelRatio);
    pen.imageSmoothingQuality = "high";
    pen.drawImage(images.photo, this.x, this.y, this.zoom, this.height);
    pen.globalAlpha = 0.5;
    pen.drawImage(this.paint(strokes), this.x, this.y, this.zoom, this.height);
    pen.globalAlpha = 1;
    return pen;
  }

  /** What was found, tinted, with the strokes over it. */
  paint(strokes) {
    const [width, height] = [MARKS_WIDTH, Math.ceil((MARKS_WIDTH * this.height) / this.zoom)];
    const pen = Object.assign(this.marks, { width, height }).getContext("2d");
    if (this.images.found) pen.drawImage(this.images.found, 0, 0, width, height);
    Object.assign(pen, { globalCompositeOperation: "source-in", fillStyle: TINTS.leave });
    pen.fillRect(0, 0, width, height);
    Object.assign(pen, { lineCap: "round", lineJoin: "round" });
    for (const { mark, radius, points } of strokes) {
      pen.globalCompositeOperation = mark === "keep" ? "destination-out" : "source-over";
      Object.assign(pen, { strokeStyle: TINTS[mark] ?? "#000", lineWidth: 2 * radius * width });
      pen.beginPath();
      pen.moveTo(points[0][0] * width + 0.1, points[0][1] * height); // or a dab would have no length
      for (const [x, y] of points) pen.lineTo(x * width, y * height);
      pen.stroke();
    }
    return this.marks;
  }
}
