// Coasts and borders, on a canvas behind a geographic map.

/** @import { Projection } from "./layout.js" */
/** @import { Colours } from "./style.js" */

/** @typedef {{ shape: Path2D, worldWidth: number }} Land */

const ATLAS = "static/vendor/world-atlas/countries-110m.json";
/** Closer than this, the atlas is too coarse to say where the coast is. */
const MAX_PIXELS_PER_DEGREE = 250;

/** @type {unknown} */
let atlas;

/**
 * @param {Projection} projection
 * @returns {Promise<Land>}
 */
export async function landShape(projection) {
  atlas ??= await (await fetch(ATLAS)).json();
  const shape = new Path2D();
  for (const { geometry, properties } of topojson.feature(atlas, "countries").features) {
    if (properties.name === "Antarctica") continue;
    const rings = geometry.type === "Polygon" ? geometry.coordinates : geometry.coordinates.flat();
    for (const ring of rings) {
      let [[previous]] = ring;
      ring.forEach(([longitude, latitude], index) => {
        // A ring that crosses the date line goes on past it.
        previous = longitude + 360 * Math.round((previous - longitude) / 360);
        const { x, y } = projection.point({ latitude, longitude: previous });
        shape[index ? "lineTo" : "moveTo"](x, y);
      });
    }
  }
  return { shape, worldWidth: projection.worldWidth };
}

/**
 * @param {HTMLCanvasElement} canvas
 * @param {Land | null} land
 * @param {cytoscape.Position} pan
 * @param {number} zoom
 * @param {Colours} colour
 */
export function drawLand(canvas, land, pan, zoom, colour) {
  const ratio = devicePixelRatio;
  [canvas.width, canvas.height] = [canvas.clientWidth * ratio, canvas.clientHeight * ratio];
  const pen = canvas.getContext("2d");
  if (!pen || !land || (land.worldWidth / 360) * zoom > MAX_PIXELS_PER_DEGREE) return;
  Object.assign(pen, { fillStyle: colour("land"), strokeStyle: colour("coast") });
  Object.assign(pen, { lineWidth: 1 / zoom, lineJoin: "round" });
  for (const turn of [-1, 0, 1]) {
    const left = pan.x + turn * land.worldWidth * zoom;
    pen.setTransform(zoom * ratio, 0, 0, zoom * ratio, left * ratio, pan.y * ratio);
    pen.fill(land.shape);
    pen.stroke(land.shape);
  }
}
