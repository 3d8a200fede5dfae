// What part of the grid the map shows, and the gestures that move it.
const MARGIN = 14;
const LEGEND = 84; // kept free on the right
const MOST_ZOOM = 600;
const CLICK_PIXELS = 4;

export class Viewport {
  zoom = 1;
  #centre;

  /** `moved` is called after each change. */
  constructor(element, moved) {
    Object.assign(this, { element, moved });
  }

  frame(places) {
    this.across = places.reduce((most, { x }) => Math.max(most, x), 0);
    this.high = places.reduce((most, { y }) => Math.max(most, y), 0);
    this.zoom = 1;
    this.#centre = { x: this.across / 2, y: this.high / 2 };
  }

  measure() {
    [this.width, this.height] = [this.element.clientWidth, this.element.clientHeight];
    const room = [this.width - LEGEND - 2 * MARGIN, this.height - 2 * MARGIN];
    this.fit = Math.max(1e-9, Math.min(room[0] / (this.across || 1), room[1] / (this.high || 1)));
    this.scale = this.fit * this.zoom;
    this.left = (this.width - LEGEND) / 2 - this.#centre.x * this.scale;
    this.top = this.height / 2 + this.#centre.y * this.scale;
  }

  x = (place) => this.left + place.x * this.scale;
  y = (place) => this.top - place.y * this.scale;
  holds = (x, y) => x >= 0 && y >= 0 && x <= this.width && y <= this.height;
  shows = (place) => this.holds(this.x(place), this.y(place));

  goTo({ x, y }, zoom = this.zoom) {
    const within = (value, low, high) => Math.min(high, Math.max(low, value));
    this.zoom = within(zoom, 1, MOST_ZOOM);
    this.#centre = { x: within(x, 0, this.across), y: within(y, 0, this.high) };
    this.measure();
    this.moved();
  }

  reset = () => this.goTo({ x: this.across / 2, y: this.high / 2 }, 1);

  /** What is at the pixel stays there. By default, the middle. */
  zoomBy(factor, x = (this.width - LEGEND) / 2, y = this.height / 2) {
    const zoom = Math.min(MOST_ZOOM, Math.max(1, this.zoom * factor));
    const at = { x: (x - this.left) / this.scale, y: (this.top - y) / this.scale };
    const kept = (axis) => at[axis] + ((this.#centre[axis] - at[axis]) * this.zoom) / zoom;
    this.goTo({ x: kept("x"), y: kept("y") }, zoom);
  }

  /** `hover` and `click` are given a pixel; `hover` is given none when the pointer leaves. */
  listen({ hover, click }) {
    let drag = null;
    const on = (name, listener) =>
      this.element.addEventListener(name, listener, { passive: false });
    on("pointerdown", ({ button, pointerId, offsetX, offsetY }) => {
      if (button) return;
      this.element.setPointerCapture(pointerId);
      drag = { x: offsetX, y: offsetY, from: this.#centre, begun: false };
    });
    on("pointermove", ({ offsetX: x, offsetY: y }) => {
      if (!drag) return hover(x, y);
      if (!(drag.begun ||= Math.hypot(x - drag.x, y - drag.y) > CLICK_PIXELS)) return;
      const [right, down] = [(x - drag.x) / this.scale, (y - drag.y) / this.scale];
      this.goTo({ x: drag.from.x - right, y: drag.from.y + down });
    });
    on("pointerup", ({ offsetX, offsetY }) => {
      if (drag && !drag.begun) click(offsetX, offsetY);
      drag = null;
    });
    on("pointercancel", () => (drag = null));
    on("pointerleave", () => hover());
    on("dblclick", this.reset);
    on("wheel", (event) => {
      if (event.deltaY > 0 && this.zoom === 1) return; // so that the page still scrolls
      event.preventDefault();
      const pixels = event.deltaY * (event.deltaMode ? 30 : 1);
      this.zoomBy(Math.exp(-pixels / 300), event.offsetX, event.offsetY);
    });
  }
}
