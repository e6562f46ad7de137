// An ensemble of networks with its scalings, step for step as in surrogates/data/scaling.py and predictors/networks.
const decode = (text, Kind) => new Kind(Uint8Array.from(atob(text), (character) => character.charCodeAt(0)).buffer);
const mean = (values) => values.reduce((total, value) => total + value) / values.length;

function makeNetworks(data) {
  const { inputScaling: scaleIn, outcomeScaling: scaleOut, members, width, layers } = data;
  const size = scaleOut.centre.length;
  const weights = {};
  for (const [name, text] of Object.entries(data.weights)) weights[name] = decode(text, Float32Array);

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
    if (data.residual) {
      for (let block = 0; 2 * block < layers; block++) {
        const inner = hiddenLayer(2 * block, hidden).map((value) => value / (1 + Math.exp(-value)));
        const change = hiddenLayer(2 * block + 1, inner);
        hidden = hidden.map((value, index) => value + change[index]);
      }
    } else {
      for (let number = 0; number < layers; number++) hidden = hiddenLayer(number, relu(hidden));
      hidden = relu(hidden);
    }
    return layer("output", member, hidden, size);
  }

  function limit(index, value) {
    return Math.min(Math.max(value, scaleOut.lowest[index] ?? -Infinity), scaleOut.highest[index] ?? Infinity);
  }

  function toWorkingScale(index, value) {
    const at = (name) => scaleOut[name][index];
    return at("yes_no") ? value : (Math.asinh((value - at("centre")) / at("width")) - at("shift")) / at("spread");
  }

  function fromWorkingScale(index, scaled) {
    const at = (name) => scaleOut[name][index];
    return limit(index, at("yes_no") ? scaled : Math.sinh(scaled * at("spread") + at("shift")) * at("width") + at("centre"));
  }

  function featuresOf(point) {
    return [
      ...scaleIn.numeric.map((input) => point[input]),
      ...scaleIn.logged.map((input, index) => Math.log(Math.max(point[input], scaleIn.log_floor[index]))),
      ...scaleIn.coded.map((input, index) => Number(point[input] === scaleIn.code[index])),
    ].map((value, index) => (value - scaleIn.centre[index]) / scaleIn.scale[index]);
  }

  // For each outcome, the consensus and the members' standard deviation on the working scale.
  function centresAndSpreads(features) {
    const outputs = Array.from({ length: members }, (_, member) => network(member, features));
    return scaleOut.yes_no.map((yesNo, index) => {
      const values = outputs.map((output) => (yesNo ? 1 / (1 + Math.exp(-output[index])) : output[index]));
      const average = mean(values.sort((one, other) => one - other));
      const centre = members < 4 ? average : mean(values.slice(1, -1));
      return { centre, spread: Math.sqrt(mean(values.map((value) => (value - average) ** 2))) };
    });
  }

  return { members, limit, toWorkingScale, fromWorkingScale, featuresOf, centresAndSpreads };
}
