// One measure's surfaces, at any world: the twin of figures/worlds/atlas.py, whose names it keeps.
// A world is an array with a number for each axis. A word is its place among the axis's levels.

const SAME = 1e-7;
const STEEP = 10;

function dot(a, b) {
  let sum = 0;
  for (let i = 0; i < a.length; i++) sum += a[i] * b[i];
  return sum;
}

function remembered(compute) {
  const known = new Map();
  return key => {
    if (!known.has(key)) known.set(key, compute(key));
    return known.get(key);
  };
}

function unpacked(text) {
  const bytes = new DataView(Uint8Array.from(atob(text), x => x.charCodeAt(0)).buffer);
  return Float64Array.from({length: bytes.byteLength / 4}, (_, i) => bytes.getFloat32(4 * i, true));
}

// An axis's functions at one value. They are straight between its knots.
function functionsAt({knots, isLog, basis}, value) {
  if (!knots) return basis[value];
  const x = isLog ? Math.log(value) : value;
  let before = 0;
  while (before < knots.length - 2 && knots[before + 1] <= x) before++;
  const share = (x - knots[before]) / (knots[before + 1] - knots[before]);
  return basis[before].map((y, i) => (1 - share) * y + share * basis[before + 1][i]);
}

class Atlas {
  constructor(data) {
    Object.assign(this, data);
    this.functions = this.axes.map(axis => remembered(value => functionsAt(axis, value)));
    this.covariance = remembered(pair => unpacked(this.spreads[pair].covariance));
  }
}

// The surfaces along the `free` axes, with the others held. Terms that then differ only by a factor
// are merged, so a map of a hundred terms costs what one of a dozen does.
class Slice {
  constructor(atlas, world, free) {
    Object.assign(this, {atlas, world, free});
    const held = world.map((value, axis) => free.includes(axis) ? null : atlas.functions[axis](value));
    const keys = atlas.terms.map(term => free.map(axis => term[axis]).join());
    const distinct = [...new Set(keys)];
    this.merged = keys.map(key => distinct.indexOf(key));
    this.terms = distinct.map(key => atlas.terms[keys.indexOf(key)]);
    this.factors = atlas.terms.map(term => term.reduce((x, i, axis) => x * (held[axis]?.[i] ?? 1), 1));
    this.coefficients = atlas.coefficients.map(each => this.reduced(each));
    this.absence = atlas.absence.map(each => this.reduced(each));
    this.troubles = Object.entries(atlas.troubles).map(([name, each]) => [name, this.reduced(each)]);
    this.covariance = remembered(pair => this.reducedCovariance(atlas.covariance(pair)));
    this.besideCliff = remembered(cliff =>
      cliff.ends.map(end => new Slice(atlas, world.with(cliff.axis, end), free)));
  }

  reduced(coefficients) {
    const sums = this.terms.map(() => 0);
    coefficients.forEach((x, term) => sums[this.merged[term]] += x * this.factors[term]);
    return sums;
  }

  // As rows of a lower triangle, in which what lies off the diagonal counts twice.
  reducedCovariance(triangle) {
    const {merged, factors} = this;
    const sums = this.terms.map((_, row) => new Float64Array(row + 1));
    for (let i = 0, next = 0; i < merged.length; i++) {
      for (let j = 0; j <= i; j++) {
        const product = (i === j ? 1 : 2) * factors[i] * factors[j] * triangle[next++];
        sums[Math.max(merged[i], merged[j])][Math.min(merged[i], merged[j])] += product;
      }
    }
    return sums;
  }

  // A point is the slice's world, with other values on the free axes.
  design(point) {
    const functions = this.free.map(axis => this.atlas.functions[axis](point[axis]));
    return this.terms.map(term => this.free.reduce((x, axis, i) => x * functions[i][term[axis]], 1));
  }

  logErrors(point) {
    const design = this.design(point);
    return this.coefficients.map(each => dot(design, each));
  }

  at(point) {
    const design = this.design(point);
    const errors = this.coefficients.map(each => dot(design, each));
    const absence = this.absence.map(each => STEEP * (dot(design, each) - 0.5));
    const present = errors.map((error, i) => absence[i] > 0 ? Infinity : error);
    const winner = present.indexOf(Math.min(...present));
    const jumps = this.jumps(point);

    // Of contender i's log error, or of its difference from j's.
    const halfWidth = (i, j = i) => {
      const pair = Math.max(i, j) * (Math.max(i, j) + 1) / 2 + Math.min(i, j);
      const covariance = this.covariance(pair);
      let variance = 0;
      for (let k = 0; k < design.length; k++) variance += design[k] * dot(covariance[k], design);
      const spread = Math.sqrt(Math.max(variance, 0) + this.atlas.spreads[pair].misfit ** 2);
      const doubt = jumps.reduce((sum, jump) => sum + Math.abs(jump[i] - (i === j ? 0 : jump[j])), 0);
      return this.atlas.criticalValue * spread + doubt;
    };
    return {design, errors, absence, winner, halfWidth};
  }

  // Each contender's jump at the cliffs that this point may lie on either side of.
  jumps(point) {
    const isNear = ({axis, ends}) => ends[0] <= point[axis] && point[axis] <= ends[1];
    return this.atlas.cliffs.filter(isNear).map(cliff => {
      const [before, after] = this.besideCliff(cliff).map((slice, side) =>
        slice.logErrors(point.with(cliff.axis, cliff.ends[side])));
      return after.map((error, i) => error - before[i]);
    });
  }

  // By name, each with a value for every point.
  fields(points) {
    const column = () => new Float64Array(points.length);
    const [leads, clears, troubles] = [this.absence, this.absence, this.troubles].map(x => x.map(column));
    const fields = {error: column(), void: column()};
    points.forEach((point, k) => {
      const {design, errors, absence, winner, halfWidth} = this.at(point);
      const halfWidths = errors.map((_, i) => i === winner ? 0 : halfWidth(i, winner) + SAME);
      fields.error[k] = errors[winner];
      fields.void[k] = Math.min(...absence);
      this.troubles.forEach(([, each], i) => troubles[i][k] = dot(design, each));
      for (let own = 0; own < errors.length; own++) {
        leads[own][k] = clears[own][k] = -absence[own];
        for (let rival = 0; rival < errors.length; rival++) {
          if (rival === own) continue;
          const gap = errors[rival] - errors[own];
          const doubt = halfWidths[own === winner ? rival : own];
          leads[own][k] = Math.min(leads[own][k], Math.max(gap, absence[rival]));
          clears[own][k] = Math.min(clears[own][k], Math.max(gap - doubt, absence[rival]));
        }
      }
    });
    leads.forEach((lead, i) => Object.assign(fields, {[`lead ${i}`]: lead, [`clear ${i}`]: clears[i]}));
    this.troubles.forEach(([name], i) => fields[name] = troubles[i]);
    return fields;
  }
}
