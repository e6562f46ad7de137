// The blend and its intervals, step for step as in surrogates/predictors/blend.py and explain/intervals.py.
function makePredictor(data) {
  const parts = data.parts.map(makeNetworks);
  const region = data.region && makeNetworks(data.region.networks);
  const processes = data.outcomes.map(({ process, scatter }) => ({
    process: process && makeProcess(process, data.frequencies),
    scatter: scatter && makeProcess(scatter, data.frequencies),
  }));

  function blend(index, features, { centre, spread }) {
    const { part, column, weight, widening } = data.outcomes[index];
    const { process, scatter } = processes[index];
    const networks = parts[part];
    const inputs = data.parts[part].features?.map((feature) => features[feature]);
    if (!inputs) return { centre, spread };
    const scaled = (value) => networks.toWorkingScale(column, value);
    let variance = (spread ** 2 * networks.members) / (networks.members - 1);
    if (process) {
      const [below, middle, above] = process(inputs).map((value) => scaled(networks.limit(column, value)));
      const share = Math.max(weight, data.leastShareOfSpread);
      variance = (1 - share) * variance + share * ((above - below) / 2) ** 2 + share * (1 - share) * (middle - centre) ** 2;
      centre += weight * (middle - centre);
    }
    if (scatter) {
      const value = networks.fromWorkingScale(column, centre);
      const noise = Math.max(scatter(inputs)[1], 0);
      variance += ((scaled(value + noise) - scaled(value - noise)) / 2) ** 2;
    }
    return { centre, spread: widening * Math.sqrt(variance) };
  }

  // With `only`, the other outcomes are skipped.
  return function predict(point, only) {
    const features = parts.map((networks) => networks.featuresOf(point));
    const outputs = parts.map((networks, part) => networks.centresAndSpreads(features[part]));
    const chances = region && region.centresAndSpreads(region.featuresOf(point));
    return data.outcomes.map(({ part, column, floor, multiplier, pattern }, index) => {
      if (only !== undefined && only !== index) return null;
      const { centre, spread } = blend(index, features[part], outputs[part][column]);
      const half = (multiplier ?? Infinity) * (spread + floor);
      const [lower, value, upper] = [centre - half, centre, centre + half].map((each) => parts[part].fromWorkingScale(column, each));
      return { value, lower, upper, defined: pattern < 0 || chances[pattern].centre >= data.region.thresholds[pattern] };
    });
  };
}
