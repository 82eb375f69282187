// Draws each card's figure, and makes the charts over time zoom together.
const touch = matchMedia("(pointer: coarse)").matches;
const timeCharts = [];

function zoomOthers(source) {
  const [from, until] = source.layout.xaxis.range;
  for (const chart of timeCharts) {
    const range = chart.layout.xaxis.range;
    if (range[0] !== from || range[1] !== until) Plotly.update(chart, {}, { "xaxis.range": [from, until] });
  }
}

async function drawAll() {
  for (const plot of document.querySelectorAll(".plot")) {
    const { data, layout } = JSON.parse(plot.nextElementSibling.textContent);
    if (touch && !layout.scene) layout.dragmode = false; // a finger scrolls the page
    if (layout.scene && plot.clientWidth < 450) {
      for (const axis of "xyz") layout.scene.camera.eye[axis] *= 1.3; // or the sides are cut off
    }
    await Plotly.newPlot(plot, data, layout, {
      responsive: true,
      displaylogo: false,
      scrollZoom: false,
      modeBarButtons: [
        layout.scene ? ["zoom3d", "tableRotation", "resetCameraLastSave3d"] : ["zoom2d", "pan2d", "resetScale2d"],
        ["toImage"],
      ],
    });
    if (layout.meta === "time") {
      timeCharts.push(plot);
      plot.on("plotly_relayout", () => zoomOthers(plot));
    }
  }
  document.body.classList.add("drawn");
}

drawAll();
