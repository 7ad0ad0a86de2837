// The two cursors on a waveform plot, and the controls above it.

const DOUBLE_CLICK_MS = 500;

function unpacked({ dtype, bdata }) {
  const bytes = Uint8Array.from(atob(bdata), (letter) => letter.charCodeAt(0));
  return new (dtype === "f8" ? Float64Array : Float32Array)(bytes.buffer);
}

function clockAt([seconds, microseconds], time) {
  const ticks = Math.round(microseconds / 100 + time * 1e4);
  const whole = Math.floor(ticks / 1e4);
  const clock = new Date((seconds + whole) * 1000).toISOString().slice(-13, -5);
  return `${clock}.${String(ticks - whole * 1e4).padStart(4, "0")}`;
}

class Viewer {
  constructor(figure, plot, data) {
    Object.assign(this, { figure, plot, data });
    this.stretches = data.stretches.map(({ time, values }) => ({ time: unpacked(time), values: values.map(unpacked) }));
    this.readout = new Readout(figure.querySelector(".readout"), data);
    this.lines = [...figure.querySelectorAll(".cursor")];
    this.fields = [...figure.querySelectorAll(".cursor-time")];
    this.times = [...data.places];
    this.addLayerBoxes();
    this.addViewButtons();
    this.followClicks();
    this.lines.forEach((line, cursor) => this.makeMovable(line, cursor));
    this.fields.forEach((field, cursor) => {
      field.onchange = () => this.move(cursor, field.value === "" ? this.times[cursor] : field.valueAsNumber);
    });
    plot.on("plotly_afterplot", () => this.placeLines());
    plot.on("plotly_relayouting", () => this.lines.forEach((line) => (line.hidden = true)));
    data.places.forEach((time, cursor) => this.move(cursor, time));
    figure.classList.add("ready");
  }

  addLayerBoxes() {
    const traces = this.plot.data.flatMap((trace, index) => (trace.meta ? [{ trace, index }] : []));
    const boxes = new Map();
    for (const { trace } of traces) {
      if (boxes.has(trace.meta)) continue;
      const [label, box] = [element("label", ` ${trace.meta}`), element("input", "", { type: "checkbox" })];
      box.checked = trace.visible;
      boxes.set(trace.meta, box);
      label.prepend(box);
      this.figure.querySelector(".controls").append(label);
    }
    const update = () => {
      const shown = [...boxes.keys()].filter((layer) => boxes.get(layer).checked);
      const style = {
        visible: traces.map(({ trace }) => shown.includes(trace.meta)),
        showlegend: traces.map(({ trace }) => trace.meta === shown[0]),
      };
      Plotly.restyle(this.plot, style, traces.map(({ index }) => index));
    };
    boxes.forEach((box) => (box.onchange = update));
  }

  addViewButtons() {
    for (const { name, range, places } of [{ name: "Whole record", range: this.data.span }, ...this.data.views]) {
      const button = element("button", name);
      button.onclick = () => {
        Plotly.relayout(this.plot, { "xaxis.range": [...range] });
        places?.forEach((time, cursor) => this.move(cursor, time));
      };
      this.figure.querySelector(".controls").append(button);
    }
  }

  followClicks() {
    let undo = { at: -Infinity };
    this.plot.addEventListener("click", (event) => {
      if (!event.target.classList.contains("nsewdrag")) return;
      if (event.timeStamp - undo.at > DOUBLE_CLICK_MS) undo = { at: event.timeStamp, times: [...this.times] };
      this.move(event.shiftKey ? 1 : 0, this.timeAt(event.clientX));
    });
    // A double click zooms out, and should leave the cursors where they were.
    this.plot.on("plotly_doubleclick", () => {
      setTimeout(() => undo.times?.forEach((time, cursor) => this.move(cursor, time)));
    });
  }

  makeMovable(line, cursor) {
    const handle = line.firstElementChild;
    handle.onpointerdown = (event) => handle.setPointerCapture(event.pointerId);
    handle.onpointermove = (event) => {
      if (!handle.hasPointerCapture(event.pointerId)) return;
      const [from, to] = this.plot.layout.xaxis.range;
      this.move(cursor, Math.min(to, Math.max(from, this.timeAt(event.clientX))));
    };
    handle.onkeydown = (event) => {
      const step = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
      if (!step) return;
      event.preventDefault();
      const [now, sample] = [this.times[cursor], this.nearestSample(this.times[cursor])];
      const next = event.shiftKey ? undefined : sample?.stretch.time[sample.index + step];
      this.move(cursor, next ?? now + step / this.data.frequency);
    };
  }

  // Where the panels and strips are on the screen, taken together.
  area() {
    const boxes = [...this.plot.querySelectorAll(".nsewdrag")].map((panel) => panel.getBoundingClientRect());
    const [top, bottom] = [Math.min(...boxes.map((box) => box.top)), Math.max(...boxes.map((box) => box.bottom))];
    return { left: boxes[0].left, width: boxes[0].width, top, height: bottom - top };
  }

  timeAt(x) {
    const [[from, to], { left, width }] = [this.plot.layout.xaxis.range, this.area()];
    return from + ((x - left) / width) * (to - from);
  }

  nearestSample(moment) {
    const stretch = this.stretches.find(({ time }) => time[0] <= moment && moment <= time.at(-1));
    if (!stretch) return null;
    const after = indexAfter(stretch.time, moment);
    const later = stretch.time[after] - moment < moment - stretch.time[after - 1];
    return { stretch, index: later ? after : after - 1 };
  }

  move(cursor, wanted) {
    const moment = Math.min(this.data.span[1], Math.max(this.data.span[0], wanted));
    const sample = this.nearestSample(moment);
    this.times[cursor] = sample ? sample.stretch.time[sample.index] : moment;
    this.placeLines();
    this.showTimes();
    if (cursor !== 0) return;
    this.readout.show(
      sample && measureCycle(sample.stretch, sample.index, this.data.frequency),
      sample ? "There is no whole cycle before cursor 1." : "The page holds no samples at cursor 1.",
    );
  }

  placeLines() {
    const [[from, to], area] = [this.plot.layout.xaxis.range, this.area()];
    const frame = this.plot.getBoundingClientRect();
    this.lines.forEach((line, cursor) => {
      const share = (this.times[cursor] - from) / (to - from);
      line.hidden = share < -0.01 || share > 1.01;
      line.style.left = `${area.left - frame.left + share * area.width}px`;
      line.style.top = `${area.top - frame.top}px`;
      line.style.height = `${area.height}px`;
    });
  }

  showTimes() {
    const clocks = this.figure.querySelectorAll(".cursor-clock");
    this.times.forEach((time, cursor) => {
      this.fields[cursor].value = time.toFixed(5);
      clocks[cursor].textContent = this.data.start ? clockAt(this.data.start, time) : "";
    });
    const apart = this.times[0] - this.times[1];
    this.figure.querySelector(".apart").textContent =
      `${(1000 * apart).toFixed(2)} ms, ${(apart * this.data.frequency).toFixed(2)} cycles`;
  }
}
