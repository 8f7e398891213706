// The sliders of one study, and all that moves with them. See report/explorer.py.

class Explorer {
  constructor(element) {
    const data = JSON.parse(element.querySelector("script").textContent);
    this.element = element;
    this.sliders = data.sliders;
    this.command = data.command;
    this.atlases = data.atlases.map(each => new Atlas(each));
    this.inputs = [...element.querySelectorAll("input")];
    const figures = [...element.querySelectorAll("figure")].map((figure, i) =>
      new (data.figures[i].kind === "map" ? WinnerMap : ErrorCurves)(figure, data.figures[i]));
    this.maps = figures.filter(figure => figure instanceof WinnerMap);
    this.curves = figures.filter(figure => figure instanceof ErrorCurves);

    const form = element.querySelector("form");
    form.hidden = false;
    for (const event of ["input", "reset"]) form.addEventListener(event, () => this.drawSoon());
    [...element.querySelectorAll(".key li")].slice(0, this.atlases[0].models.length).forEach((item, i) => {
      item.onpointerenter = () => this.curves.forEach(figure => figure.highlight(i));
      item.onpointerleave = () => this.curves.forEach(figure => figure.highlight(null));
    });
    // A browser may keep the sliders' places when it loads the page again.
    this.drawIfMoved();
  }

  drawIfMoved() {
    if (this.inputs.some(input => input.value !== input.defaultValue)) this.draw();
  }

  drawSoon() {
    cancelAnimationFrame(this.frame);
    this.frame = requestAnimationFrame(() => this.draw());
  }

  draw() {
    const stops = this.inputs.map(input => input.valueAsNumber);
    const chosen = this.sliders.map((slider, axis) => slider.stops[stops[axis]]);
    const world = chosen.map(stop => stop.value);
    for (const map of this.maps) map.draw(this.atlases, world, stops);
    ErrorCurves.drawAll(this.curves, this.atlases, world, stops);
    this.tabulate(world);

    this.inputs.forEach((input, axis) => {
      input.setAttribute("aria-valuetext", chosen[axis].text);
      input.parentNode.querySelector("output").textContent = chosen[axis].text;
    });
    const inWords = free => chosen.map((stop, axis) => `${this.sliders[axis].label}\xa0=\xa0${stop.text}`)
      .filter((_, axis) => !free.includes(axis)).join(", ");
    for (const map of this.maps) map.element.querySelector(".world")?.replaceChildren(inWords(map.free));
    this.element.querySelector(".held")?.replaceChildren(inWords([]));
    this.element.querySelector(".readout .caption").textContent = `At ${inWords([])}`;
    this.element.querySelector(".command").textContent =
      [this.command, ...chosen.map(stop => stop.flag)].join(" ");
  }

  // The table of `surface`, with any claimed errors last.
  tabulate(world) {
    const [leading, ...others] = this.atlases.map(atlas => new Slice(atlas, world, []).at(world));
    const written = error => percent(Math.exp(error), {minimumFractionDigits: 1, maximumFractionDigits: 1});
    const claimed = model => others.map(there => {
      const i = this.atlases[1].models.findIndex(models => models.includes(model));
      return i < 0 || there.absence[i] > 0 ? "–" : written(there.errors[i]);
    });
    const rows = this.atlases[0].models.flatMap((models, i) => models.map(model => {
      if (leading.absence[i] > 0) return [Infinity, "", model, "no result", "–", ...claimed(model)];
      const error = leading.errors[i];
      const reach = leading.halfWidth(i);
      const gap = error - leading.errors[leading.winner];
      const mark = gap <= leading.halfWidth(i, leading.winner) + SAME ? "=" : "";
      const interval = `${written(error - reach)} to ${written(error + reach)}`;
      return [error, mark, model, written(error), interval, ...claimed(model)];
    }));
    const lines = this.element.querySelector(".readout tbody").rows;
    rows.sort(([a], [b]) => a - b || 0).forEach(([, ...texts], line) =>
      texts.forEach((text, column) => lines[line].cells[column].textContent = text));
  }
}

const explore = () => [...document.querySelectorAll(".explorer.movable")].map(x => new Explorer(x));
let explorers = explore();
