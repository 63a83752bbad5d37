// A level by day, with marks on it: availability with its cycles, or a site with its activities.

import { element, percent } from "./page.js";

const DAY_MS = 86_400_000;
const [INK, FAINT, GRID, LINE, FLOOR, RECORDED] = [
  "#10303a",
  "#55676d",
  "#e4e9ea",
  "#0b7a75",
  "#b3261e",
  "#b45309",
];

// The library is large, so a view shows its figures first and its chart a moment later.
const library = () => import("../vendor/echarts/index.js").then((module) => module.echarts);

/** Marks are {day, label, style}; `floor` is a limit to draw, and `now` a day to point at. */
async function levelByDay(box, { start, values, floor, now, nowLabel, name }, marks, onMark) {
  const echarts = await library();
  if (!box.isConnected) return;
  const time = (day) => Date.parse(start) + day * DAY_MS;
  const known = values.filter((value) => value !== null);
  const lowest = Math.min(...known, floor ?? 1);
  const highest = Math.max(...known, floor ?? lowest);
  const step = [0.01, 0.02, 0.05, 0.1].find((size) => highest - lowest < 4.6 * size) ?? 0.2;
  const align = now > values.length / 2 ? "right" : "left"; // so that no edge cuts the label
  const guides = [
    ...(floor === null ? [] : [{ yAxis: floor, lineStyle: { color: FLOOR, type: "dashed" } }]),
    ...(now === undefined
      ? []
      : [{ xAxis: time(now), label: { show: true, formatter: nowLabel, align } }]),
  ];
  // A tooltip given as a string would be read as HTML.
  const tooltip = ([point]) => {
    const day = Math.round((point.value[0] - time(0)) / DAY_MS);
    const level = values[day] === null ? "not deployed" : percent(values[day], 2);
    const lines = [
      new Date(time(day)).toISOString().slice(0, 10),
      `${name}: ${level}`,
      ...marks.filter((mark) => mark.day === day).map((mark) => mark.label),
    ];
    return element("div", "chart-tip", ...lines.map((line) => element("div", "", line)));
  };
  const chart = echarts.init(box, null, { renderer: "svg" });
  chart.setOption({
    animation: false,
    useUTC: true,
    textStyle: { fontFamily: getComputedStyle(box).fontFamily },
    grid: { left: 42, right: 14, top: 20, bottom: 26 },
    tooltip: { trigger: "axis", confine: true, formatter: tooltip, transitionDuration: 0 },
    xAxis: {
      type: "time",
      minInterval: DAY_MS,
      splitNumber: Math.max(3, Math.round(box.clientWidth / 90)),
      axisLine: { lineStyle: { color: GRID } },
      axisLabel: {
        color: FAINT,
        margin: 11,
        hideOverlap: true,
        formatter: { year: "{yyyy}", month: "{MMM}", day: "{d} {MMM}" },
      },
    },
    yAxis: {
      min: Math.max(0, Math.floor(lowest / step - 0.15) * step),
      max: Math.min(1, Math.ceil(highest / step + 0.15) * step),
      interval: step,
      axisLabel: { color: FAINT, formatter: (value) => percent(value, 0) },
      splitLine: { lineStyle: { color: GRID } },
    },
    series: [
      {
        type: "line",
        data: values.map((value, day) => [time(day), value]),
        showSymbol: values.length === 1,
        color: LINE,
        areaStyle: { opacity: 0.08, origin: "start" },
        emphasis: { disabled: true },
        markLine: {
          silent: true,
          symbol: "none",
          precision: 6,
          label: { show: false, color: FAINT },
          lineStyle: { color: FAINT, type: "solid" },
          data: guides,
        },
      },
      {
        type: "scatter",
        z: 6,
        data: marks.map((mark) => ({ value: [time(mark.day), values[mark.day]], ...mark.style })),
      },
    ],
  });
  if (onMark) chart.on("click", { seriesIndex: 1 }, (hit) => onMark(marks[hit.dataIndex]));
  const sizes = new ResizeObserver(() => {
    if (box.isConnected) return chart.resize();
    sizes.disconnect();
    chart.dispose();
  });
  sizes.observe(box);
}

export function availabilityChart(box, data) {
  const symbolSize = Math.max(5, Math.min(10, (0.45 * box.clientWidth) / data.cycles.length));
  const style = { symbolSize, itemStyle: { color: INK, borderColor: "#fff", opacity: 1 } };
  const marks = data.cycles.map((cycle) => ({ ...cycle, style }));
  const open = (cycle) => location.assign(cycle.url);
  return levelByDay(box, { ...data, name: "Availability" }, marks, open);
}

export function reliabilityChart(box, data) {
  const ring = { color: "#fff", borderColor: INK, borderWidth: 2, opacity: 1 };
  const styles = {
    simulated: { symbolSize: 10, itemStyle: ring },
    recorded: { symbol: "diamond", symbolSize: 16, itemStyle: { color: RECORDED, opacity: 1 } },
  };
  const marks = data.activities
    .filter(({ day }) => day >= -1 && day < data.values.length)
    .map(({ day, label, recorded }) => {
      const kind = recorded ? "recorded" : "simulated";
      // A re-plan begins on the day after the visits that it follows from.
      const when = day < 0 ? ", the day before" : "";
      return { day: Math.max(day, 0), label: `${label} (${kind}${when})`, style: styles[kind] };
    });
  return levelByDay(box, data, marks);
}
