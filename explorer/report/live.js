// The panel of sliders. Users' text only ever goes in as textContent or an attribute's value.
(function () {
  const data = JSON.parse(document.getElementById("surrogate").textContent);
  const predict = makePredictor(data);
  const point = data.inputs.map((input) => (input.choices || input.shares ? input.start : rounded(input, input.start)));
  const STEPS = 1000;
  const show = (value) => (Number.isFinite(value) ? String(Number(value.toPrecision(3))) : value > 0 ? "∞" : "−∞");

  function add(parent, tag, attributes = {}, text = "") {
    const drawn = tag === "svg" || parent instanceof SVGElement;
    const child = drawn ? document.createElementNS("http://www.w3.org/2000/svg", tag) : document.createElement(tag);
    for (const [name, value] of Object.entries(attributes)) child.setAttribute(name, value);
    child.textContent = text;
    return parent.appendChild(child);
  }

  // Three digits, or more in a narrow range. The number in the box is then short, and exactly what is predicted for.
  function rounded(input, value) {
    if (input.scale === "integer") return value;
    const width = input.high - input.low;
    const digits = 3 + Math.max(0, Math.ceil(Math.log10(Math.abs(value) / width / 2)));
    const step = input.scale === "log" || input.quantiles ? 0 : 10 ** Math.floor(Math.log10(width / 100));
    const short = Number((step ? Math.round(value / step) * step : value).toPrecision(Math.min(digits, 15)));
    return Math.min(Math.max(short, input.low), input.high);
  }

  const levels = (input) => (input.coded ? input.choices.map((_, code) => code) : input.choices);

  // A distribution comes as its values at evenly spaced quantiles.
  function fromUnit(input, unit) {
    if (input.scale === "log") return input.low * (input.high / input.low) ** unit;
    const nodes = input.quantiles ?? [input.low, input.high];
    const place = unit * (nodes.length - 1);
    const left = Math.min(Math.floor(place), nodes.length - 2);
    const value = nodes[left] + (place - left) * (nodes[left + 1] - nodes[left]);
    return input.scale === "integer" ? Math.round(value) : value;
  }

  function toUnit(input, value) {
    if (input.choices) return levels(input).indexOf(value) / Math.max(input.choices.length - 1, 1);
    if (input.scale === "log") return Math.log(value / input.low) / Math.log(input.high / input.low);
    const nodes = input.quantiles ?? [input.low, input.high];
    const left = Math.max(nodes.findLastIndex((node, index) => node <= value && index < nodes.length - 1), 0);
    return (left + (value - nodes[left]) / (nodes[left + 1] - nodes[left])) / (nodes.length - 1);
  }

  // The other shares of a total make room in their own proportions, as far as their caps allow.
  function withValue(index, value) {
    const moved = point.with(index, value);
    const { shares = [], total } = data.inputs[index];
    let free = shares.filter((place) => place !== index);
    let rest = total - value;
    while (free.length) {
      const sum = free.reduce((partial, place) => partial + point[place], 0);
      for (const place of free) moved[place] = rest * (sum ? point[place] / sum : 1 / free.length);
      const capped = free.filter((place) => moved[place] > data.inputs[place].high);
      if (!capped.length) break;
      for (const place of capped) rest -= moved[place] = data.inputs[place].high;
      free = free.filter((place) => !capped.includes(place));
    }
    return moved;
  }

  function set(index, value) {
    const input = data.inputs[index];
    if (Number.isFinite(value)) {
      const allowed = input.scale === "integer" ? Math.round(value) : value;
      Object.assign(point, withValue(index, input.choices ? value : Math.min(Math.max(allowed, input.low), input.high)));
    }
    refresh();
  }

  const writers = data.inputs.map((input, index) => {
    const holder = document.getElementById(input.leads ? "leading-controls" : input.idle ? "idle-controls" : "controls");
    const control = add(holder, "div", { class: "control", "data-name": input.name });
    add(control, "label", { for: "input-" + index, title: input.name }, input.label);
    if (input.choices) {
      const menu = add(control, "select", { id: "input-" + index });
      input.choices.forEach((choice) => add(menu, "option", {}, String(choice)));
      menu.addEventListener("change", () => set(index, levels(input)[menu.selectedIndex]));
      return () => (menu.selectedIndex = levels(input).indexOf(point[index]));
    }
    const steps = input.scale === "integer" ? Math.min(input.high - input.low, STEPS) : STEPS;
    const slider = add(control, "input", { id: "input-" + index, type: "range", min: 0, max: steps });
    const box = add(control, "input", { type: "number", step: "any", "aria-label": input.label });
    slider.addEventListener("input", () => set(index, rounded(input, fromUnit(input, slider.value / steps))));
    box.addEventListener("change", () => set(index, box.valueAsNumber));
    return () => {
      slider.value = Math.round(steps * toUnit(input, point[index]));
      box.value = input.shares ? Number(point[index].toPrecision(4)) : point[index];
    };
  });

  for (const preset of data.presets) {
    add(document.getElementById("presets"), "button", { type: "button" }, preset.title).addEventListener("click", () => {
      data.inputs.forEach((input, index) => {
        if (Object.hasOwn(preset.values, input.name)) point[index] = preset.values[input.name];
      });
      refresh();
    });
  }

  const shown = document.getElementById("shown");
  const cells = data.outcomes.map((outcome) => {
    add(shown, "option", {}, outcome.label);
    const row = add(document.querySelector("#predictions tbody"), "tr", { "data-name": outcome.name });
    const title = add(row, "td", { title: outcome.name }, outcome.label + " ");
    if (outcome.note) add(title, "span", { class: "caution" }, outcome.note);
    return [add(row, "td", { class: "number" }), add(row, "td", { class: "number" })];
  });
  shown.addEventListener("change", refresh);

  // The grey curve stays where the sliders started, so that a change can be seen.
  const drawPaths = data.paths.map((path) => {
    const curveAt = makePath(path, data);
    const start = curveAt(point);
    const holder = add(document.getElementById("curves"), "div", { "data-name": path.name });
    return () => {
      const curve = curveAt(point);
      const heights = [0, ...start, ...curve].filter(Number.isFinite);
      const [low, high] = [Math.min, Math.max].map((extreme) => heights.reduce((one, other) => extreme(one, other)));
      const x = (period) => 48 + (404 * period) / Math.max(path.extent[2] - 1, 1);
      const y = (value) => 150 - (142 * (value - low)) / (high - low || 1);
      const line = (values) => values.flatMap((value, period) => (Number.isFinite(value) ? [x(period) + "," + y(value)] : [])).join(" ");
      holder.replaceChildren();
      holder.curve = curve;
      add(holder, "strong", {}, path.label + (curve.length ? "" : ": no value here"));
      const chart = add(holder, "svg", { viewBox: "0 0 460 170", role: "img", "aria-label": "The predicted curve of " + path.label });
      add(chart, "polyline", { points: "48,8 48,150 452,150", fill: "none", stroke: "#99a3ab" });
      add(chart, "polyline", { points: line(start), fill: "none", stroke: "#99a3ab", "stroke-dasharray": "4 3" });
      add(chart, "polyline", { points: line(curve), fill: "none", stroke: "#0072b2", "stroke-width": 2 });
      for (const value of [low, high]) add(chart, "text", { x: 44, y: y(value) + 4, "text-anchor": "end" }, String(Number(value.toPrecision(2))));
      add(chart, "text", { x: 48, y: 165 }, path.ends[0]);
      add(chart, "text", { x: 250, y: 165, "text-anchor": "middle" }, path.time + ". The dashed curve is for the first settings.");
      add(chart, "text", { x: 452, y: 165, "text-anchor": "end" }, path.ends[1]);
    };
  });

  function drawResponses() {
    const outcome = shown.selectedIndex;
    if (outcome < 0) return;
    const curves = data.inputs.map((input, index) => {
      if (input.idle) return [];
      const nodes = input.choices ? levels(input) : Array.from({ length: 21 }, (_, node) => fromUnit(input, node / 20));
      const answers = nodes.map((value) => {
        return { unit: toUnit(input, value), ...predict(withValue(index, value), outcome)[outcome] };
      });
      return answers.filter((answer) => answer.defined);
    });
    const here = predict(point, outcome)[outcome];
    // One scale for all the curves, so that a steeper one matters more.
    const heights = [here, ...curves.flat()].filter((node) => node.defined).flatMap((node) => [node.value, node.lower, node.upper]).filter(Number.isFinite);
    const [low, high] = [Math.min(...heights), Math.max(...heights)];
    const x = (unit) => 44 + 120 * unit;
    const y = (value) => 78 - 72 * Math.min(Math.max((value - low) / (high - low || 1), 0), 1);
    const line = (nodes, key) => nodes.map((node) => x(node.unit) + "," + y(node[key])).join(" ");
    const holder = document.getElementById("responses");
    holder.replaceChildren();
    if (!heights.length) return;
    data.inputs.forEach((input, index) => {
      if (input.idle) return;
      const chart = add(holder, "svg", { viewBox: "0 0 170 106", role: "img", "aria-label": "Response to " + input.label });
      const curve = curves[index];
      const ends = input.choices ? [input.choices[0], input.choices.at(-1)].map(String) : [input.low, input.high].map(show);
      add(chart, "polygon", { points: line(curve, "upper") + " " + line([...curve].reverse(), "lower"), fill: "#cce3f0" });
      add(chart, "polyline", { points: line(curve, "value"), fill: "none", stroke: "#0072b2", "stroke-width": 1.5 });
      add(chart, "polyline", { points: "44,6 44,78 164,78", fill: "none", stroke: "#99a3ab" });
      if (here.defined) add(chart, "circle", { cx: x(toUnit(input, point[index])), cy: y(here.value), r: 3, fill: "#d55e00" });
      for (const value of [low, high]) {
        add(chart, "text", { x: 41, y: y(value) + 3, "text-anchor": "end" }, String(Number(value.toPrecision(2))));
      }
      add(chart, "text", { x: 44, y: 89 }, ends[0]);
      add(chart, "text", { x: 164, y: 89, "text-anchor": "end" }, ends[1]);
      add(chart, "text", { x: 104, y: 101, "text-anchor": "middle" }, input.title.length > 26 ? input.title.slice(0, 25) + "…" : input.title);
    });
  }

  let frame = 0;
  function refresh() {
    writers.forEach((write) => write());
    const jumps = data.inputs.filter((input, index) => input.jump === point[index]).map((input) => input.name + " = " + input.jump);
    document.getElementById("jumps").textContent = jumps.length
      ? "The model jumps at " + jumps.join(", ") + ". These are the values just beside it."
      : "";
    predict(point).forEach((answer, index) => {
      const [value, interval] = cells[index];
      value.textContent = answer.defined ? show(answer.value) : "no value here";
      interval.textContent = answer.defined ? show(answer.lower) + " to " + show(answer.upper) : "";
      Object.assign(value.dataset, answer);
    });
    cancelAnimationFrame(frame);
    frame = requestAnimationFrame(() => [...drawPaths, drawResponses].forEach((draw) => draw()));
  }
  refresh();
})();
