// The first view: two decoders on the same noise.

import { follow } from "./block.js";
import { $, Panel, briefly, complain, throttled } from "./requests.js";

const form = $("#controls");
const panels = ["#first", "#second"].map((id) => new Panel($(id)));
let shape = null; // of the picture on show, and how it is cut into blocks

function settings(panel = panels[0]) {
  const { snr, rate, size, n, code, channel, precode, interleave } = form.elements;
  return {
    picture: $("#picture").value,
    snr: snr.valueAsNumber,
    rate: rate.valueAsNumber,
    size: Number((10 ** size.valueAsNumber).toPrecision(2)),
    n: n.valueAsNumber,
    code: code.value,
    channel: channel.value,
    precode: precode.value,
    interleave: interleave.checked,
    decoder: $("select", panel.element).value,
  };
}

function showSettings() {
  const { snr, rate, size, n, channel } = settings();
  const shown = { snr: `${snr} dB`, rate: `${Math.round(100 * rate)}%`, size, n: `${n} / 256` };
  for (const [name, text] of Object.entries(shown)) {
    $(`#${name}-shown`).textContent = form.elements[name].ariaValueText = text;
  }
  $("#rate-name").textContent = channel === "erasure" ? "Erasure rate" : "Impulse rate";
}

function showPicture(figure, source, psnr) {
  $("img", figure).src = source;
  $("strong", figure).textContent = psnr === null ? "exact" : `${psnr.toFixed(1)} dB`;
}

async function decode(panel) {
  const asked = settings(panel);
  const answer = await panel.ask("transmit", asked);
  if (!answer) return;
  const { report } = answer;
  showPicture(panel.element, answer.corrected, report.psnr_db);
  const facts = $(".facts", panel.element);
  facts.textContent = `${(1000 * report.decode_seconds).toFixed(0)} ms · ${report.unreliable_blocks} of ${report.blocks} blocks flagged`;
  facts.classList.toggle("warned", report.warnings.length > 0);
  facts.title = report.warnings.join("\n");
  $(`#${panel.element.id}-command`).textContent = answer.command;
  // Both panels bring the uncorrected picture, and the slower one's may be out of date.
  if (JSON.stringify(asked) !== JSON.stringify(settings(panel))) return;
  showPicture($("#uncorrected"), answer.uncorrected, report.uncorrected_psnr_db);
  const [height, width] = report.shape;
  shape = { height, width, pixels: report.n / answer.planes, blocks: report.blocks, isSpectrum: report.precode !== "none" };
  $("#block-number").max = report.blocks - 1;
  markBlock();
}

const blockNumber = () => Math.min(Math.max(Math.floor($("#block-number").valueAsNumber) || 0, 0), shape.blocks - 1);

function markBlock() {
  const first = blockNumber() * shape.pixels;
  const left = (first % shape.width) / shape.width;
  for (const { style } of document.querySelectorAll(".marker")) {
    style.display = shape.isSpectrum ? "none" : "";
    style.top = `${(100 * Math.floor(first / shape.width)) / shape.height}%`;
    style.left = `${100 * left}%`;
    style.width = `${100 * Math.min(shape.pixels / shape.width, 1 - left)}%`;
  }
  $("#uncorrected .facts").textContent = shape.isSpectrum
    ? "With softcast, a block is a piece of the spectrum."
    : "Click a picture to follow that block.";
}

function followBlock() {
  if (!shape) return;
  $("#block-number").value = blockNumber();
  markBlock();
  return follow(settings(), blockNumber());
}

// One after the other, so that each decoder's time is its own, unless the first is slow.
export const update = throttled(async () => {
  const first = decode(panels[0]);
  await briefly(first);
  await Promise.race([decode(panels[1]), first.then(() => new Promise((done) => setTimeout(done, 400)))]);
  await followBlock();
});

export function setUp(choices) {
  const fill = (select, names) => select.append(...names.map((name) => new Option(name)));
  for (const name of ["code", "channel", "precode"]) fill(form.elements[name], choices[name]);
  panels.forEach((panel, place) => {
    const select = $("select", panel.element);
    fill(select, choices.decoder);
    select.value = ["bhta", "ep"][place];
    select.addEventListener("change", () => decode(panel));
  });
  form.addEventListener("input", () => {
    complain(null);
    showSettings();
    update();
  });
  $("#block-number").addEventListener("change", followBlock);
  for (const image of document.querySelectorAll(".frame img")) {
    image.addEventListener("click", ({ offsetX, offsetY }) => {
      const row = Math.floor((offsetY / image.clientHeight) * shape.height);
      const column = Math.floor((offsetX / image.clientWidth) * shape.width);
      $("#block-number").value = Math.floor((row * shape.width + column) / shape.pixels);
      followBlock();
    });
  }
  showSettings();
}
