// The surrogate's prediction, step for step as in surrogates/scaling.py, network.py and trust.py.
function makePredictor(data) {
  const { inputScaling: scaleIn, outcomeScaling: scaleOut, architecture, interval } = data;
  const { members, width, depth } = architecture;
  const weights = {};
  for (const [name, text] of Object.entries(data.weights)) {
    weights[name] = new Float32Array(Uint8Array.from(atob(text), (character) => character.charCodeAt(0)).buffer);
  }

  function layer(name, index, input, size) {
    const output = Float64Array.from(weights[name + "_bias"].subarray(index * size, (index + 1) * size));
    const matrix = weights[name + "_weight"];
    for (let row = 0, at = index * size * input.length; row < input.length; row++) {
      for (let column = 0; column < size; column++) output[column] += input[row] * matrix[at++];
    }
    return output;
  }

  function network(member, features) {
    const hiddenLayer = (number, input) => layer("hidden", number * members + member, input, width);
    const relu = (values) => values.map((value) => Math.max(value, 0));
    let hidden = layer("input", member, features, width);
    if (architecture.kind === "residual") {
      for (let block = 0; block < depth; block++) {
        const inner = hiddenLayer(2 * block, hidden).map((value) => value / (1 + Math.exp(-value)));
        const change = hiddenLayer(2 * block + 1, inner);
        hidden = hidden.map((value, index) => value + change[index]);
      }
    } else {
      for (let number = 0; number < depth - 1; number++) hidden = hiddenLayer(number, relu(hidden));
      hidden = relu(hidden);
    }
    return layer("output", member, hidden, data.outcomes.length);
  }

  function unscale(index, scaled) {
    const at = (name) => scaleOut[name][index];
    const value = at("yes_no") ? scaled : Math.sinh(scaled * at("spread") + at("shift")) * at("width") + at("centre");
    return Math.min(Math.max(value, at("lowest") ?? -Infinity), at("highest") ?? Infinity);
  }

  return function predict(point) {
    const features = [
      ...scaleIn.numeric.map((input) => point[input]),
      ...scaleIn.logged.map((input, index) => Math.log(Math.max(point[input], scaleIn.log_floor[index]))),
      ...scaleIn.coded.map((input, index) => Number(point[input] === scaleIn.code[index])),
    ].map((value, index) => (value - scaleIn.centre[index]) / scaleIn.scale[index]);
    const outputs = Array.from({ length: members }, (_, member) => network(member, features));
    const mean = (values) => values.reduce((total, value) => total + value) / values.length;
    return data.outcomes.map((_, index) => {
      const values = outputs.map((output) => (scaleOut.yes_no[index] ? 1 / (1 + Math.exp(-output[index])) : output[index]));
      const average = mean(values.sort((one, other) => one - other));
      const centre = members < 4 ? average : mean(values.slice(1, -1));
      const spread = Math.sqrt(mean(values.map((value) => (value - average) ** 2)));
      const half = (interval.multiplier[index] ?? Infinity) * (spread + interval.floor[index]);
      return { value: unscale(index, centre), lower: unscale(index, centre - half), upper: unscale(index, centre + half) };
    });
  };
}
