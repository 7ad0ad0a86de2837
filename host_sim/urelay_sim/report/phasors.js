// Measures one cycle of samples: RMS, harmonics and sequence components. It touches nothing on the page.

const HIGHEST_HARMONIC = 25;

const polar = (size, angle) => ({ re: size * Math.cos(angle), im: size * Math.sin(angle) });
const sizeOf = (phasor) => Math.hypot(phasor.re, phasor.im);
const angleOf = (phasor) => Math.atan2(phasor.im, phasor.re);
const turned = (phasor, angle) => polar(sizeOf(phasor), angleOf(phasor) + angle);

function dot(one, other) {
  let sum = 0;
  for (let n = 0; n < one.length; n++) sum += one[n] * other[n];
  return sum;
}

// The index of the first time that is later than `moment`.
function indexAfter(times, moment) {
  let [low, high] = [0, times.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (times[middle] > moment) high = middle;
    else low = middle + 1;
  }
  return low;
}

// For each of the `targets`, the weights of the `columns` that fit it best. The columns are nearly
// orthogonal, so the normal equations are well conditioned and need no pivoting.
function leastSquares(columns, targets) {
  const rows = columns.map((column) => [...columns, ...targets].map((other) => dot(column, other)));
  rows.forEach((pivot, place) => {
    for (const row of rows) {
      if (row === pivot) continue;
      const factor = row[place] / pivot[place];
      for (let n = place; n < row.length; n++) row[n] -= factor * pivot[n];
    }
  });
  return targets.map((_, target) => rows.map((row, place) => row[columns.length + target] / row[place]));
}

// Each channel over the cycle that ends at sample `last`, or null if there is no whole cycle.
// A fit, unlike a Fourier transform, stays exact when a cycle is not a whole number of even samples.
function measureCycle(stretch, last, frequency) {
  const period = 1 / frequency;
  const first = indexAfter(stretch.time, stretch.time[last] - period * (1 - 1e-6));
  const times = stretch.time.subarray(first, last + 1);
  const longestStep = times.reduce((most, time, n) => (n ? Math.max(most, time - times[n - 1]) : 0), 0);
  if (times.at(-1) - times[0] + 1.01 * longestStep < period) return null;
  const perCycle = Math.min(times.length, period / longestStep + 0.01);
  const highest = Math.min(HIGHEST_HARMONIC, Math.floor((perCycle - 1) / 2));
  if (highest < 1) return null;

  const angles = times.map((time) => 2 * Math.PI * frequency * (time - times.at(-1)));
  const columns = [angles.map(() => 1)];
  for (let order = 1; order <= highest; order++) {
    columns.push(angles.map((angle) => Math.SQRT2 * Math.cos(order * angle)));
    columns.push(angles.map((angle) => -Math.SQRT2 * Math.sin(order * angle)));
  }
  const windows = stretch.values.map((values) => values.subarray(first, last + 1));
  return leastSquares(columns, windows).map((weights, channel) => {
    const samples = windows[channel];
    const fitted = dot(weights, columns.map((column) => dot(column, samples)));
    const unfitted = Math.max(0, dot(samples, samples) - fitted) / samples.length;
    const harmonics = [Math.abs(weights[0])]; // Indexed by order, so the direct part comes first.
    for (let n = 1; n < weights.length; n += 2) harmonics.push(Math.hypot(weights[n], weights[n + 1]));
    return {
      instant: samples.at(-1),
      rms: Math.sqrt(dot(weights, weights) + unfitted),
      phasor: { re: weights[1], im: weights[2] },
      harmonics,
      distortion: Math.hypot(...harmonics.slice(2)) / harmonics[1],
    };
  });
}

// The positive, negative and zero sequence of phases A, B and C.
function sequences(phases, rotation) {
  const third = ((rotation === "ACB" ? -2 : 2) * Math.PI) / 3;
  return [1, 2, 0].map((order) => {
    const parts = phases.map((phasor, phase) => turned(phasor, order * phase * third));
    const mean = (key) => (parts[0][key] + parts[1][key] + parts[2][key]) / 3;
    return { re: mean("re"), im: mean("im") };
  });
}
