// Tones for an operator whose eyes are on the panel.

/** Each is an oscillator's wave, and its notes in Hz. */
const TUNES = /** @type {const} */ ({
  pass: ["sine", [880, 1320]],
  fail: ["square", [440, 330, 220, 220]],
  attention: ["triangle", [660, 660, 660]],
  refused: ["sawtooth", [160, 160]],
});
const NOTE_S = 0.16;
const REST_S = 0.05;
const VOLUME = 0.25;
const MUTED = "muted";

/** @type {AudioContext | undefined} */
let audio;

/** @param {keyof typeof TUNES} name */
export function sound(name) {
  // A browser plays nothing until its page has had a key or a touch, and would play it all then.
  if (localStorage.getItem(MUTED) || navigator.userActivation?.hasBeenActive === false) return;
  audio ??= new AudioContext();
  audio.resume();
  const [type, notes] = TUNES[name];
  const volume = new GainNode(audio, { gain: VOLUME });
  volume.connect(audio.destination);
  for (const [index, frequency] of notes.entries()) {
    const [note, start] = [new OscillatorNode(audio, { type, frequency }), audio.currentTime + index * (NOTE_S + REST_S)];
    note.connect(volume);
    note.start(start);
    note.stop(start + NOTE_S);
  }
}

/** @param {HTMLElement} button */
export function startSoundSwitch(button) {
  const show = () => (button.ariaPressed = String(!localStorage.getItem(MUTED)));
  button.addEventListener("click", () => {
    localStorage.setItem(MUTED, localStorage.getItem(MUTED) ? "" : "yes");
    show();
    sound("attention");
  });
  show();
}
