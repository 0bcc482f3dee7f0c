// The second view: the picture as sound, and back.

import { $, Panel, complain, throttled } from "./requests.js";

const form = $("#sound-controls");
const sending = new Panel($("#sending"));
const receiving = new Panel($("#receiving"));
let sound = null;

function show(panel, lines, { report, command }) {
  $(".facts", panel.element).textContent = [...lines, ...report.notices].join("\n");
  $(".facts", panel.element).classList.toggle("warned", report.warnings?.length > 0);
  $("code", panel.element).textContent = command;
}

export const update = throttled(async () => {
  const seconds = form.elements.seconds.valueAsNumber;
  $("#seconds-shown").textContent = `${seconds} s`;
  const answer = await sending.ask("modulate", { picture: $("#picture").value, seconds, band: form.elements.band.value });
  if (!answer) return;
  URL.revokeObjectURL($("audio").src);
  const text = atob(answer.sound);
  const bytes = new Uint8Array(text.length).map((_, i) => text.charCodeAt(i));
  sound = new File([bytes], "signal.wav", { type: "audio/wav" });
  $("audio").src = $("#save-sound").href = URL.createObjectURL(sound);
  const [height, width] = answer.report.shape;
  show(sending, [`${width} x ${height} pixels in ${seconds} s`], answer);
});

export async function receive(file) {
  complain(null);
  const answer = await receiving.ask("demodulate", file, { name: file.name });
  $("#reception").hidden = $("#save-picture").hidden = !answer;
  if (!answer) return;
  const { report } = answer;
  $("#reception").src = answer.figure;
  $("#save-picture").href = answer.picture;
  show(
    receiving,
    [
      `${file.name}: about ${report.estimated_psnr_db.toFixed(1)} dB, at an SNR of ${report.snr_db.toFixed(1)} dB`,
      `clock error ${Math.round(report.clock_error_ppm)} ppm, frequency offset ${Math.round(report.frequency_offset_hz)} Hz`,
    ],
    answer,
  );
}

form.addEventListener("input", update);
$("#loop").addEventListener("click", () => sound && receive(sound));
