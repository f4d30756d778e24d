// Renders each of shots.json, and leaves the pictures in window.pictures.
import * as THREE from "three";
import { hexTiled } from "./hex.mjs";

const SLOTS = {
  colour: "map",
  normal: "normalMap",
  roughness: "roughnessMap",
  metalness: "metalnessMap",
  occlusion: "aoMap",
  emission: "emissiveMap",
};

/** The blocks that compressed.py wrote beside a PNG file. */
async function loadBlocks(address) {
  const { bc7, levels } = await (await fetch(`${address}.json`)).json();
  const mipmaps = levels.map(([width, height, text]) => {
    return { width, height, data: Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0)) };
  });
  const format = bc7 ? THREE.RGBA_BPTC_Format : THREE.RGB_S3TC_DXT1_Format;
  const texture = new THREE.CompressedTexture(mipmaps, ...levels[0].slice(0, 2), format);
  return Object.assign(texture, { needsUpdate: true });
}

async function exported({ folder, knobs, mask, compressed }) {
  const { loadMaterial } = await import(`./${folder}/material.js`);
  const texture = mask ? await new THREE.TextureLoader().loadAsync(mask) : null;
  const loader = compressed ? { compressed: loadBlocks } : {};
  return (await loadMaterial({ ...knobs, ...loader, mask: texture })).clone();
}

/** The file's own scene, which must be a square of `scale` metres. */
async function fromGltf({ folder, scale }) {
  const { GLTFLoader } = await import("./engine/examples/jsm/loaders/GLTFLoader.js");
  const { scene } = await new GLTFLoader().loadAsync(folder);
  scene.scale.setScalar(2 / scale);
  return scene;
}

function ground({ mesh, placement }, material) {
  const attribute = (rows) => new THREE.Float32BufferAttribute(rows.flat(), rows[0].length);
  const geometry = new THREE.BufferGeometry()
    .setAttribute("position", attribute(mesh.places))
    .setAttribute("normal", attribute(mesh.normals))
    .setAttribute("uv", attribute(mesh.uvs.map(([u, v]) => [u, 1 - v])))
    .setAttribute("color", attribute(mesh.reds.map((red) => [red, 0, 0])))
    .setIndex(mesh.triangles.flat());
  const object = new THREE.Mesh(geometry, material);
  object.applyMatrix4(new THREE.Matrix4(...placement.flat()));
  return object;
}

async function standard({ maps, scale, hex }) {
  const material = new THREE.MeshStandardMaterial({
    roughness: maps.roughness ? 1 : 0.8,
    metalness: maps.metalness ? 1 : 0,
    emissive: maps.emission ? 0xffffff : 0,
  });
  for (const [role, file] of Object.entries(maps)) {
    const texture = await new THREE.TextureLoader().loadAsync(file);
    if (role === "colour" || role === "emission") texture.colorSpace = THREE.SRGBColorSpace;
    texture.wrapS = texture.wrapT = THREE.RepeatWrapping;
    texture.repeat.set(scale / texture.image.width, scale / texture.image.height);
    texture.anisotropy = 8;
    material[SLOTS[role]] = texture;
  }
  return hex ? hexTiled(material) : material;
}

function cameraFor({ eye, pitch, size }) {
  const camera = eye
    ? new THREE.PerspectiveCamera(40, size[0] / size[1], 0.002, 10)
    : new THREE.OrthographicCamera(-1, 1, 1, -1, 0.1, 10);
  camera.position.set(0, eye || 2, eye ? 1 : 0);
  camera.rotation.x = THREE.MathUtils.degToRad(eye ? -pitch : -90);
  return camera;
}

const renderer = new THREE.WebGLRenderer();
const gl = renderer.getContext();
const pictures = [];
for (const shot of await (await fetch("shots.json")).json()) {
  const scene = new THREE.Scene();
  if (/\.(glb|gltf)$/.test(shot.folder)) scene.add(await fromGltf(shot));
  else scene.add(ground(shot, await (shot.folder ? exported(shot) : standard(shot))));
  scene.add(new THREE.AmbientLight(0xffffff, Math.PI * (shot.sun ? 0.3 : 1)));
  if (shot.sun) {
    const sun = new THREE.DirectionalLight(0xffffff, Math.PI);
    sun.position.set(...shot.light);
    scene.add(sun);
  }
  renderer.setSize(...shot.size);
  const [camera, times] = [cameraFor(shot), []];
  for (let frame = 0; frame <= shot.frames; frame++) {
    const started = performance.now();
    renderer.render(scene, camera);
    gl.readPixels(0, 0, 1, 1, gl.RGBA, gl.UNSIGNED_BYTE, new Uint8Array(4)); // waits for the frame
    times.push((performance.now() - started) / 1000);
  }
  pictures.push([renderer.domElement.toDataURL().split(",")[1], Math.min(...times)]);
}
window.pictures = pictures;
