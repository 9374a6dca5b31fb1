// The time slider and its play button. A frame is the number of one of the times in the page.

const FILM_SECONDS = 6, SLOWEST_FRAME = 250; // milliseconds

class Clock {
  playing = null;

  // `changed` gives a promise that the frame has been drawn.
  constructor(times, unit, changed) {
    Object.assign(this, { times, unit, changed, frame: times.length - 1 });
    this.slider = slider("Time", times.length - 1, this.frame, (frame) => {
      this.stop();
      this.go(frame);
    });
    this.button = button("Play", () => (this.playing ? this.stop() : this.play()), { class: "play" });
    this.label = el("output", { class: "moment" });
    this.node = el("div", { class: "bar clock" }, this.button, this.slider, this.label);
  }

  go(frame) {
    this.frame = this.slider.value = frame;
    return this.changed();
  }

  // Called once a frame is in view, so that the label is never ahead of the picture.
  announce(frame) {
    this.label.textContent = `t = ${formatted(this.times[frame], 9)} ${this.unit}`.trim();
  }

  // No frame is skipped, however long it takes to draw.
  async play() {
    const turn = (this.playing = Symbol()), count = this.times.length;
    const pause = Math.min(SLOWEST_FRAME, (1000 * FILM_SECONDS) / count);
    this.button.textContent = "Pause";
    for (let frame = (this.frame + 1) % count; frame < count && this.playing === turn; frame++) {
      await Promise.all([this.go(frame), new Promise((resume) => setTimeout(resume, pause))]);
    }
    if (this.playing === turn) this.stop();
  }

  stop() {
    this.playing = null;
    this.button.textContent = "Play";
  }
}
