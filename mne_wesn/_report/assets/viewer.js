// Draws the chosen event. A report may hold several viewers, so nothing is global.
((root) => {
  const { names, events } = JSON.parse(root.querySelector("[type='application/json']").text);
  const [list, order] = root.querySelectorAll("select");
  const svg = root.querySelector("svg");
  const COLORS = { Before: "#D55E00", After: "#1A1A1A" };
  const WIDTH = 800, LEFT = 90, RIGHT = 730, TOP = 22, ROW = 80, BYTE = 255;

  function add(tag, attributes, text = "") {
    const node = svg.appendChild(document.createElementNS(svg.namespaceURI, tag));
    for (const [key, value] of Object.entries(attributes)) node.setAttribute(key, value);
    node.textContent = text;
  }

  // The largest of 1, 2, 5, 10, 20 ... up to a limit.
  function roundNumber(limit) {
    const power = 10 ** Math.floor(Math.log10(limit));
    return +(power * [5, 2, 1].find((factor) => factor * power <= limit)).toPrecision(1);
  }

  function drawAxes(event, bottom) {
    const [start, stop] = event.window;
    const x = (time) => LEFT + ((RIGHT - LEFT) * (time - start)) / (stop - start);
    const [left, right] = event.span.map(x), width = right - left;
    add("rect", { x: left, y: TOP, width, height: bottom - TOP, fill: "#f0f0f0" });
    add("path", { d: `M${LEFT} ${bottom}H${RIGHT}`, stroke: "black" });
    const step = roundNumber((stop - start) / 4);
    for (let tick = Math.ceil(start / step); tick * step <= stop; tick++) {
      const time = +(tick * step).toFixed(3);
      add("path", { d: `M${x(time)} ${bottom}v4`, stroke: "black" });
      add("text", { x: x(time), y: bottom + 17, "text-anchor": "middle" }, `${time} s`);
    }
    const bar = roundNumber(event.range / 2), height = (ROW * bar) / event.range;
    add("path", { d: `M${RIGHT + 8} ${TOP}v${height}`, stroke: "black", "stroke-width": 2 });
    add("text", { x: RIGHT + 13, y: TOP + height / 2 + 4 }, `${bar} µV`);
    Object.entries(COLORS).forEach(([label, fill], index) =>
      add("text", { x: RIGHT - 130 + 70 * index, y: 12, fill }, `— ${label}`));
  }

  function draw() {
    const event = events[list.value], bottom = TOP + ROW * event.channels.length + 6;
    svg.replaceChildren();
    svg.setAttribute("viewBox", `0 0 ${WIDTH} ${bottom + 24}`);
    drawAxes(event, bottom);
    // One byte a point, by channel, then before and after, then time.
    const bytes = [...atob(event.traces)].map((character) => character.charCodeAt(0));
    const count = bytes.length / event.channels.length / 2;
    event.channels.forEach((channel, row) => {
      const base = TOP + ROW * (row + 1);
      add("text", { x: LEFT - 8, y: base - ROW / 2, "text-anchor": "end" }, names[channel]);
      for (const stroke of Object.values(COLORS)) {
        const points = bytes.splice(0, count).map((byte, index) =>
          [LEFT + ((RIGHT - LEFT) * index) / (count - 1), base - (ROW * byte) / BYTE]);
        add("polyline", { points: points.join(" "), stroke, fill: "none" });
      }
    });
  }

  function fill() {
    const ranks = [...events.keys()];
    const byTime = (a, b) => a.epoch - b.epoch || a.span[0] - b.span[0];
    if (order.value === "onset") ranks.sort((a, b) => byTime(events[a], events[b]));
    list.replaceChildren(...ranks.map((rank) => new Option(events[rank].label, rank)));
    draw();
  }

  for (const button of root.querySelectorAll("button")) {
    button.addEventListener("click", () => {
      list.selectedIndex = (list.selectedIndex + +button.dataset.step + list.length) % list.length;
      draw();
    });
  }
  list.addEventListener("change", draw);
  order.addEventListener("change", fill);
  fill();
})(document.currentScript.parentElement);
