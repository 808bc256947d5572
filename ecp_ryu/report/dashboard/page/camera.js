// Which part of the network the map shows, and the gestures that change that.

const MARGIN = { side: 50, top: 60, bottom: 70 };

export class Camera {
  x = 0;
  y = 0;
  scale = 1;
  #frame = null;
  #steered = false;

  constructor(canvas, { changed, clicked, hovered }) {
    this.canvas = canvas;
    this.changed = changed;
    let drag = null;
    canvas.addEventListener("pointerdown", (event) => {
      drag = { x: event.offsetX, y: event.offsetY, moved: false };
      canvas.setPointerCapture(event.pointerId);
    });
    canvas.addEventListener("pointermove", ({ offsetX: x, offsetY: y }) => {
      if (!drag) return hovered(x, y);
      if (!drag.moved && Math.hypot(x - drag.x, y - drag.y) < 4) return;
      this.lookAt(this.x - (x - drag.x) / this.scale, this.y + (y - drag.y) / this.scale);
      drag = { x, y, moved: true };
    });
    canvas.addEventListener("pointerup", (event) => {
      if (drag && !drag.moved) clicked(event.offsetX, event.offsetY);
      drag = null;
    });
    canvas.addEventListener("pointercancel", () => (drag = null));
    canvas.addEventListener("wheel", (event) => {
      event.preventDefault();
      this.zoom(Math.exp(-event.deltaY * (event.deltaMode ? 0.05 : 0.002)), event.offsetX, event.offsetY);
    }, { passive: false });
  }

  lookAt(x, y) {
    Object.assign(this, { x, y });
    this.#steered = true;
    this.changed();
  }

  zoom(factor, left = this.canvas.clientWidth / 2, top = this.canvas.clientHeight / 2) {
    const scale = Math.min(Math.max(this.scale * factor, 1e-16), 1e7);
    const shift = 1 / this.scale - 1 / scale;
    this.scale = scale;
    this.lookAt(this.x + (left - this.canvas.clientWidth / 2) * shift, this.y - (top - this.canvas.clientHeight / 2) * shift);
  }

  reset() {
    this.#frame = null;
    this.#steered = false;
    this.changed();
  }

  // Until the user steers, the frame holds every node. It shrinks late, so that moving nodes do not shake it.
  frame(nodes) {
    if (this.#steered || !nodes.length) return;
    const box = { west: Infinity, east: -Infinity, south: Infinity, north: -Infinity };
    const stretch = (into, x, y) => Object.assign(into, {
      west: Math.min(into.west, x), east: Math.max(into.east, x),
      south: Math.min(into.south, y), north: Math.max(into.north, y),
    });
    for (const node of nodes) if (node.framed) stretch(box, node.x, node.y);
    const size = (each) => each.east - each.west + each.north - each.south;
    const grown = this.#frame && stretch(stretch(this.#frame, box.west, box.south), box.east, box.north);
    const { west, east, south, north } = (this.#frame = grown && size(grown) < 1.3 * size(box) ? grown : box);
    const width = Math.max(40, this.canvas.clientWidth - 2 * MARGIN.side);
    const height = Math.max(40, this.canvas.clientHeight - MARGIN.top - MARGIN.bottom);
    this.scale = 1 / (Math.max((east - west) / width, (north - south) / height) || 1);
    this.x = (west + east) / 2;
    this.y = (south + north) / 2 - (MARGIN.bottom - MARGIN.top) / 2 / this.scale;
  }
}
