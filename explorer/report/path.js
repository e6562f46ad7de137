// The curve of a path, step for step as in surrogates/data/paths.py. A period without a value is NaN.
function makePath(path, data) {
  const predictCodes = makePredictor({ ...data, ...path, region: null });
  const region = data.region && makeNetworks(data.region.networks);
  const components = decode(path.components, Float32Array);
  const { nodes, mean: meanShape, extent: [first, earliestEnd, periods] } = path;
  const landmarks = nodes.length ? 3 : 0;

  function placed(shape, [size, time, duration], period) {
    const angle = Math.asinh((period - time) / Math.max(duration, path.shortestDuration));
    const place = Math.min(Math.max((angle - nodes[0]) / (nodes[1] - nodes[0]), 0), nodes.length - 1);
    const left = Math.min(Math.floor(place), nodes.length - 2);
    return size * (shape[left] + (place - left) * (shape[left + 1] - shape[left]));
  }

  return function curveAt(point) {
    if (path.pattern >= 0) {
      const chance = region.centresAndSpreads(region.featuresOf(point))[path.pattern].centre;
      if (chance < data.region.thresholds[path.pattern]) return [];
    }
    const codes = predictCodes(point).map((answer) => answer.value);
    const shape = Float64Array.from(meanShape);
    for (let at = 0; at < components.length; at++) {
      shape[at % shape.length] += codes[landmarks + Math.floor(at / shape.length)] * components[at];
    }
    const end = earliestEnd < periods ? Math.round(codes.at(-1)) : periods;
    return Array.from({ length: periods }, (_, period) => {
      if (period < first || period >= end) return NaN;
      const value = landmarks ? placed(shape, codes, period) : shape[period];
      return Math.min(Math.max(value, path.limits[0] ?? -Infinity), path.limits[1] ?? Infinity);
    });
  };
}
