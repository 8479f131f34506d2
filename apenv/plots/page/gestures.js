// The mouse, fingers and keys, as calls of pan(right, down), zoom(factor, left, top), tap(left, top)
// and doubleTap(left, top). A double tap comes after its two taps.

const TAP_SLACK = 6; // Pixels that a pointer may wander and still tap.
const WHEEL_RATES = [0.002, 0.05, 0.5]; // For each pixel, line or page that the wheel turns.
const KEY_STEP = 80;

function watchGestures(canvas, { pan, zoom, tap, doubleTap }) {
  const pointers = new Map();
  let tapping = null;

  function placeOf(event) {
    const { left, top } = canvas.getBoundingClientRect();
    return [event.clientX - left, event.clientY - top];
  }

  // The middle of the first two pointers, and how far apart they are.
  function grip() {
    const [a, b = a] = pointers.values();
    return [(a[0] + b[0]) / 2, (a[1] + b[1]) / 2, Math.hypot(a[0] - b[0], a[1] - b[1])];
  }

  canvas.addEventListener("pointerdown", (event) => {
    if (event.button !== 0) return;
    canvas.setPointerCapture(event.pointerId);
    pointers.set(event.pointerId, placeOf(event));
    tapping = pointers.size === 1 ? placeOf(event) : null;
  });

  canvas.addEventListener("pointermove", (event) => {
    if (!pointers.has(event.pointerId)) return;
    const [oldLeft, oldTop, oldSpread] = grip();
    pointers.set(event.pointerId, placeOf(event));
    const [left, top, spread] = grip();
    if (tapping && Math.hypot(left - tapping[0], top - tapping[1]) > TAP_SLACK) tapping = null;
    pan(left - oldLeft, top - oldTop);
    if (oldSpread && spread) zoom(spread / oldSpread, left, top);
  });

  canvas.addEventListener("pointerup", (event) => {
    if (pointers.delete(event.pointerId) && tapping) tap(...placeOf(event));
  });
  canvas.addEventListener("pointercancel", (event) => pointers.delete(event.pointerId));
  canvas.addEventListener("dblclick", (event) => doubleTap(...placeOf(event)));

  canvas.addEventListener("wheel", (event) => {
    event.preventDefault();
    // A pinch on a trackpad arrives as small turns of the wheel, with Ctrl.
    const turn = event.deltaY * WHEEL_RATES[event.deltaMode] * (event.ctrlKey ? 5 : 1);
    zoom(Math.exp(-Math.max(-1, Math.min(turn, 1))), ...placeOf(event));
  }, { passive: false });

  const keys = {
    ArrowLeft: () => pan(KEY_STEP, 0),
    ArrowRight: () => pan(-KEY_STEP, 0),
    ArrowUp: () => pan(0, KEY_STEP),
    ArrowDown: () => pan(0, -KEY_STEP),
    "+": () => zoom(2),
    "=": () => zoom(2),
    "-": () => zoom(0.5),
  };
  canvas.addEventListener("keydown", (event) => {
    if (!(event.key in keys) || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    keys[event.key]();
  });
}
