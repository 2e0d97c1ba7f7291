// A report's map, with a time slider that also moves a line on each of the report's charts over time.

function startPlayback(holder) {
  const arms = JSON.parse(holder.querySelector("script").textContent);
  const part = (name) => holder.querySelector(`.${name}`);
  const [slider, button, choice, against] = ["time", "play", "arm", "against"].map(part);
  const timed = [...document.querySelectorAll("[data-time]")].map((picture) => {
    const [left, right, from, to] = JSON.parse(picture.dataset.time);
    const line = picture.appendChild(Object.assign(document.createElement("div"), { className: "time-line" }));
    picture.title = "Click to show this moment on the map";
    picture.addEventListener("click", (event) => {
      const box = picture.getBoundingClientRect();
      seek(from + (to - from) * ((event.clientX - box.left) / box.width - left) / (right - left));
      holder.scrollIntoView({ block: "nearest" });
    });
    return (time) => {
      line.hidden = slider.value === "0"; // until the map is used, it would only be in the way
      line.style.left = `${100 * (left + (right - left) * Math.min(1, (time - from) / (to - from)))}%`;
    };
  });
  holder.hidden = false;
  for (let next = holder; (next = next.nextElementSibling);) next.classList.add("for-print");
  const map = new NetworkMap(part("map")), charts = new Charts(part("charts"), seek);
  let arm, timer = null;

  function show() {
    const now = arm.frames[slider.value], end = arm.frames.at(-1).at_s, other = arms[against.value];
    map.show(now);
    charts.show({
      charts: arm.scene.charts, frames: arm.frames, marks: arm.marks, now, cursor: true, from: 0, to: end,
      other: other && { frames: other.frames, shift: 0 },
      ticks: [0, end / 2, end].map((time) => [time, `${+time.toFixed(1)} s`]),
    });
    say(part("sentence"), now.sentence);
    say(part("clock"), `${now.at_s.toFixed(1)} s`);
    slider.setAttribute("aria-valuetext", `${now.at_s} seconds. ${now.sentence}`);
    timed.forEach((move) => move(now.at_s));
  }

  function seek(time) {
    const gaps = arm.frames.map((frame) => Math.abs(frame.at_s - time));
    slider.value = gaps.indexOf(Math.min(...gaps));
    show();
  }

  function chooseArm() {
    const time = arm?.frames[slider.value].at_s ?? 0;
    arm = arms[choice.value];
    slider.max = arm.frames.length - 1;
    map.setScene(arm.scene);
    seek(time);
  }

  function play(plays) {
    clearInterval(timer);
    say(button, plays ? "Pause" : "Play");
    if (plays && slider.value === slider.max) slider.value = 0;
    timer = !plays ? null : setInterval(() => {
      slider.stepUp();
      show();
      if (slider.value === slider.max) play(false);
    }, 200);
  }

  arms.forEach(({ scene }, index) => [choice, against].forEach((list) => list.add(new Option(scene.arm, index))));
  if (arms.length < 2) [choice, against].forEach((list) => (list.parentElement.hidden = true));
  choice.addEventListener("change", chooseArm);
  against.addEventListener("change", show);
  slider.addEventListener("input", show);
  button.addEventListener("click", () => play(timer === null));
  chooseArm();
}

document.querySelectorAll(".playback").forEach(startPlayback);
