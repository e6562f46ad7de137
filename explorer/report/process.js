// A Gaussian process, step for step as in surrogates/predictors/process.
function makeProcess(data, frequencies) {
  const s = data.settings;
  const weights = decode(data.weights, Float64Array);
  const inputs = decode(data.inputs, Float64Array);
  const size = s.relevance.length;

  function dot(one, other, length = one.length) {
    let total = 0;
    for (let index = 0; index < length; index++) total += one[index] * other[index];
    return total;
  }

  function featuresOf(point) {
    const places = new Float64Array(size);
    const terms = [];
    for (let input = 0; input < size; input++) {
      const standard = (point[input] - s.input_centre[input]) / s.input_scale[input];
      const tilt = s.tilt[input];
      const tilted = tilt ? Math.expm1(tilt * standard) / tilt : standard;
      const warped = (Math.asinh(s.sharpness[input] * (tilted - s.focus[input])) - s.warped_centre[input]) / s.warped_scale[input];
      places[input] = warped * s.relevance[input];
      terms.push(warped * s.additive[input]);
      for (const frequency of frequencies) {
        const height = 2 * s.additive[input] * (frequency / frequencies[0]) ** -s.decay;
        terms.push(height * Math.sin(frequency * warped), height * Math.cos(frequency * warped));
      }
    }
    return { places, terms: Float64Array.from(terms) };
  }

  function covariance(one, other) {
    let squares = 0;
    for (let input = 0; input < size; input++) squares += (one.places[input] - other.places[input]) ** 2;
    const distance = s.ratio * Math.sqrt(squares);
    const local = s.smooth ** 2 * Math.exp(-squares / 2) + s.rough ** 2 * (1 + distance) * Math.exp(-distance);
    return 1 + local + dot(one.terms, other.terms);
  }

  function unwarp(warped) {
    const inside = Math.min(Math.max(warped, data.seen[0]), data.seen[1]);
    const angle = inside * s.warped_outcome_scale + s.warped_outcome_centre;
    const stretched = Math.sinh(angle) + Math.cosh(angle) * (warped - inside) * s.warped_outcome_scale;
    return (stretched / s.outcome_sharpness + s.outcome_focus) * s.outcome_scale + s.outcome_centre;
  }

  const known = Array.from(weights, (_, row) => featuresOf(inputs.subarray(row * size, (row + 1) * size)));

  // The rows of Cholesky's factor. They would make the page far larger, so they are computed when first needed.
  const factor = [];
  function solve(covariances) {
    const solution = new Float64Array(factor.length + 1);
    factor.forEach((row, index) => (solution[index] = (covariances[index] - dot(row, solution, index)) / row[index]));
    return solution;
  }
  function factorise() {
    const used = known.slice(0, data.counts.length);
    const rounding = data.rounding * used.reduce((total, each) => total + covariance(each, each), 0);
    used.forEach((each, index) => {
      const row = solve(used.slice(0, index).map((other) => covariance(each, other)));
      row[index] = Math.sqrt(covariance(each, each) + s.noise ** 2 / data.counts[index] + rounding - dot(row, row));
      factor.push(row);
    });
  }

  // The values one standard deviation below, at and above the prediction. Without `counts` there is no deviation.
  return function withDeviation(point) {
    if (factor.length < data.counts.length) factorise();
    const asked = featuresOf(point);
    const covariances = known.map((each) => covariance(asked, each));
    const centre = dot(weights, covariances);
    const explained = solve(covariances);
    const deviation = Math.sqrt(Math.max(covariance(asked, asked) - dot(explained, explained), 0));
    return [centre - deviation, centre, centre + deviation].map(unwarp);
  };
}
