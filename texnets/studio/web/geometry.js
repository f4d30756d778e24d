// Perspective grids, for the eye only. A plane is three columns of a homography: its two axes and
// its origin, each as [x, y, w], in shares of the photo.

const FILM_DIAGONAL = 43.27;
const NEAREST = 0.02; // a line is cut where w falls below this, before it passes behind the camera

/** The plane on which these four corners are a square of so many cells. */
export function planeOfCorners([[x0, y0], [x1, y1], [x2, y2], [x3, y3]], cells) {
  const [sx, sy] = [x0 - x1 + x2 - x3, y0 - y1 + y2 - y3];
  const cross = (x1 - x2) * (y3 - y2) - (x3 - x2) * (y1 - y2);
  const g = (sx * (y3 - y2) - sy * (x3 - x2)) / cross;
  const h = (sy * (x1 - x2) - sx * (y1 - y2)) / cross;
  const axis = (x, y, w) => [x - x0 + w * x, y - y0 + w * y, w].map((value) => value / cells);
  return [axis(x1, y1, g), axis(x3, y3, h), [x0, y0, 1]];
}

/** The plane that recedes by so many degrees, towards a direction clockwise from the top. */
export function planeOfTilt(angles, { size: [width, height], lens }) {
  const [tilt, direction] = angles.map((degrees) => (degrees * Math.PI) / 180);
  const [sin, cos, x, y] = [Math.sin(tilt), Math.cos(tilt), Math.sin(direction), -Math.cos(direction)];
  const focal = (lens / FILM_DIAGONAL) * Math.hypot(width, height);
  const seen = ([u, v, w], by) =>
    [(focal * u) / width + w / 2, (focal * v) / height + w / 2, w].map((value) => value * by);
  const cell = 0.12 / Math.max(cos, 0.2); // or a steep grid would be all haze
  return [seen([-y, x, 0], cell), seen([x * cos, y * cos, sin], cell), seen([-x * sin, -y * sin, cos], 1)];
}

/** Each line's two ends, for a grid from cell `first` to cell `last` along both axes. */
export function gridLines([across, down, origin], first, last) {
  const at = (i, j) => origin.map((value, k) => value + i * across[k] + j * down[k]);
  const lines = [];
  for (let k = first; k <= last; k++) lines.push([at(k, first), at(k, last)], [at(first, k), at(last, k)]);
  const cut = (end, other) => {
    const part = end[2] < NEAREST ? (NEAREST - end[2]) / (other[2] - end[2]) : 0;
    const [x, y, w] = end.map((value, k) => value + part * (other[k] - value));
    return [x / w, y / w];
  };
  return lines.filter(([a, b]) => Math.max(a[2], b[2]) > NEAREST).map(([a, b]) => [cut(a, b), cut(b, a)]);
}
