// The panel beside the waveforms: what cursor 1 measures, as a diagram, two tables and a bar chart.

const LEAST_SHARE = 0.002; // Of the largest peak in that unit. The angle of less is noise.
const LEAST_REFERENCE = 0.05; // Of the same. The angles are counted from the first input above this.

function element(tag, text = "", attributes = {}) {
  const drawn = ["circle", "line", "rect", "text", "title"].includes(tag);
  const made = drawn ? document.createElementNS("http://www.w3.org/2000/svg", tag) : document.createElement(tag);
  made.textContent = text;
  for (const [key, value] of Object.entries(attributes)) made.setAttribute(key, value);
  return made;
}

// Four figures at most, and none below a hundred-thousandth of `peak`.
function amount(value, unit, peak) {
  const [scale, prefix] = Math.abs(value) >= 999.95 ? [1e3, "k"] : [1, ""];
  const finest = Math.max(Math.abs(value) / 1e3, peak / 1e5, 1e-6) / scale;
  const decimals = Math.max(0, -Math.floor(Math.log10(finest)));
  return `${Number((value / scale).toFixed(decimals)).toFixed(decimals)}\u00a0${prefix}${unit}`;
}

function degrees(phasor) {
  const tenths = Math.round((angleOf(phasor) * 1800) / Math.PI);
  return `${((tenths === -1800 ? 1800 : tenths) / 10).toFixed(1)}°`;
}

class Readout {
  constructor(panel, data) {
    this.part = (name) => panel.querySelector(`.${name}`);
    this.data = data;
    this.peaks = {};
    for (const { unit, peak } of data.channels) this.peaks[unit] = Math.max(this.peaks[unit] ?? 0, peak);
    this.choice = this.part("harmonics-of");
    this.choice.append(...data.channels.map((channel) => element("option", channel.name)));
    this.choice.onchange = () => this.showHarmonics();
  }

  isAbove(share, { phasor, unit }) {
    return sizeOf(phasor) > share * this.peaks[unit];
  }

  // `measured` is measureCycle's answer. `why` says why there is none.
  show(measured, why) {
    this.part("measured").hidden = !measured;
    this.part("basis").textContent = why;
    if (!measured) return;
    const inputs = this.data.channels.map((channel, n) => ({ ...channel, ...measured[n] }));
    const reference =
      inputs.find((input) => this.isAbove(LEAST_REFERENCE, input)) ??
      inputs.find((input) => this.isAbove(LEAST_SHARE, input));
    const turn = reference ? -angleOf(reference.phasor) : 0;
    for (const input of inputs) input.phasor = turned(input.phasor, turn);
    if (!this.inputs) this.choose(inputs);
    this.inputs = inputs;
    this.part("basis").textContent =
      `The cycle that ends at cursor 1, at ${this.data.frequency.toFixed(2)} Hz.` +
      (reference ? ` Angles are from ${reference.name}.` : "");
    this.showDiagram();
    this.showInputs();
    this.showSequences();
    this.showHarmonics();
  }

  // The harmonics start on the largest current.
  choose(inputs) {
    const sizes = inputs.map((input) => (input.unit === "A" ? input.rms : 0));
    this.choice.selectedIndex = sizes.indexOf(Math.max(...sizes));
  }

  phasorCells(quantity) {
    const angle = this.isAbove(LEAST_SHARE, quantity) ? degrees(quantity.phasor) : "";
    return [amount(sizeOf(quantity.phasor), quantity.unit, this.peaks[quantity.unit]), angle];
  }

  fill(name, rows) {
    const lines = rows.map((cells) => {
      const line = element("tr");
      line.append(...cells.map((cell) => (cell instanceof Node ? cell : element("td", cell))));
      return line;
    });
    this.part(name).tBodies[0].replaceChildren(...lines);
    this.part(name).hidden = !rows.length;
  }

  showInputs() {
    const rows = this.inputs.map((input) => [
      element("td", input.name, { title: input.source, style: `border-left: 4px solid ${input.colour}` }),
      ...[input.instant, input.rms].map((value) => amount(value, input.unit, this.peaks[input.unit])),
      ...this.phasorCells(input),
    ]);
    this.fill("inputs", rows);
  }

  showSequences() {
    const kinds = [["V", "V"], ["I", "A"]].flatMap(([letter, unit]) => {
      const keys = [..."abc"].map((phase) => letter.toLowerCase() + phase);
      const phases = keys.map((key) => this.inputs.find((input) => input.key === key)?.phasor);
      if (!phases.every(Boolean)) return [];
      const found = sequences(phases, this.data.rotation);
      return [found.map((phasor, n) => [letter + "120"[n], ...this.phasorCells({ phasor, unit })])];
    });
    this.fill("sequences", kinds.length ? [0, 1, 2].map((n) => kinds.flatMap((kind) => kind[n])) : []);
  }

  // Voltages reach the outer circle, and currents the inner one, each scaled to its largest.
  showDiagram() {
    const radii = { V: 78, A: 54 };
    const parts = Object.values(radii).map((r) => element("circle", "", { r, class: "grid" }));
    parts.push(element("line", "", { x1: -78, x2: 78, class: "grid" }));
    parts.push(element("line", "", { y1: -78, y2: 78, class: "grid" }));
    const live = this.inputs.filter((input) => this.isAbove(LEAST_SHARE, input));
    const labels = [];
    for (const input of live) {
      const largest = Math.max(...live.filter(({ unit }) => unit === input.unit).map((each) => sizeOf(each.phasor)));
      const [length, angle] = [(radii[input.unit] * sizeOf(input.phasor)) / largest, angleOf(input.phasor)];
      const [tip, words] = [polar(length, angle), polar(length + 12, angle)];
      const stroke = { stroke: input.colour, "stroke-width": input.unit === "V" ? 1.5 : 3.5 };
      parts.push(element("line", "", { x2: tip.re, y2: -tip.im, ...stroke }));
      if (length < 10) continue;
      while (labels.some(({ re, im }) => Math.abs(re - words.re) < 19 && Math.abs(im - words.im) < 11)) {
        words.re += words.re < 0 ? -4 : 4;
      }
      labels.push(words);
      parts.push(element("text", input.name, { x: words.re, y: 4 - words.im }));
    }
    this.part("diagram").replaceChildren(...parts);
  }

  showHarmonics() {
    const input = this.inputs[this.choice.selectedIndex];
    const live = this.isAbove(LEAST_SHARE, input);
    this.part("distortion").textContent = live ? `THD ${(100 * input.distortion).toFixed(1)} %` : "no fundamental";
    const shares = input.harmonics.map((size, order) => ({ order, share: (100 * size) / input.harmonics[1] }));
    const bars = live ? shares.filter(({ order }) => order !== 1) : [];
    const [tallest, pitch] = [Math.max(5, ...bars.map(({ share }) => share)), 330 / bars.length];
    const parts = bars.flatMap((bar, place) => {
      const [x, height, name] = [5 + (place + 0.5) * pitch, (56 * bar.share) / tallest, bar.order || "DC"];
      const box = { x: x - 0.35 * pitch, width: 0.7 * pitch, y: 70 - height, height, fill: input.colour };
      const made = [element("rect", "", box)];
      made[0].append(element("title", `${name}: ${bar.share.toFixed(1)} %`));
      if (pitch > 16 || bar.order % 2 || !bar.order) made.push(element("text", name, { x, y: 83 }));
      const roomy = pitch > 24 || [-1, 1].every((side) => (bars[place + side]?.share ?? 0) < bar.share);
      if (roomy && bar.share >= 0.1) {
        made.push(element("text", bar.share.toFixed(bar.share < 10 ? 1 : 0), { x, y: 67 - height }));
      }
      return made;
    });
    this.part("harmonics").replaceChildren(...parts);
  }
}
