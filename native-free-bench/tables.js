/** The tables that benchmarks query, as SQL that any engine can run. So every engine has the same rows and declared types. */

/**
 * Each of 0 to size - 1 once, scrambled: a multiplication, a swap of the high and low digits, and another. One
 * multiplication alone would leave a constant stride. `size` is a multiple of 1000, and `factor` is prime to it.
 */
export function scrambled(size, factor) {
  const first = `((CAST(i AS BIGINT) * ${factor}) % ${size})`;
  const swapped = `((${first} % 1000) * ${size / 1000} + CAST((${first} - ${first} % 1000) / 1000 AS BIGINT))`;
  return `CAST((${swapped} * ${factor}) % ${size} AS INTEGER)`;
}

const spread = (n, factor) => `(CAST(${n} AS BIGINT) * ${factor} % 2147483647)`;
const sparse = (n) => `${spread(n, 1_103_515_245)} * 4294967296 + ${spread(n, 950_706_376)}`;
const text = (n) => `'customer-' || ${spread(n, 1_103_515_245)}`;
const high = (n, base) => `CAST((${n} - ${n} % ${base}) / ${base} AS INTEGER)`;

/** 32 bits that look random, for row `i`. Each factor gives an unrelated series, and squaring leaves no constant stride. */
const noise = (factor) => `(${spread('i + 1', factor)} * ${spread('i + 1', factor)} % 4294967291)`;

const FACTORS = [
  1_103_515_245, 950_706_376, 742_938_285, 1_226_874_159, 62_089_911, 1_343_714_438, 630_360_016, 397_204_094,
  764_261_123, 1_754_050_460,
];

/** A BIGINT that uses all 64 bits, so that no engine can store or carry it in fewer. */
const payload = (series) =>
  `(${noise(FACTORS[2 * series])} - 2147483648) * 4294967296 + ${noise(FACTORS[2 * series + 1])}`;
const PAYLOAD = `${payload(0)} AS payload`;

/** The number `n` as each kind of key: dense, sparse in 63 bits, a text of about 19 bytes, and two columns. */
const KEYS = `n AS dense, ${sparse('n')} AS sparse, ${text('n')} AS name, ${high('n', 1000)} AS high, n % 1000 AS low`;
const KEYS_AND_PAYLOAD = `${KEYS}, ${PAYLOAD}`;

function select(count, n, columns) {
  return `SELECT ${columns}, CAST(i % 1000 AS INTEGER) AS v
    FROM (SELECT i, ${n} AS n FROM generate_series(0, ${count - 1}) AS s(i)) AS numbered`;
}

/** A Wisconsin row: 13 integers and three texts of 52 bytes. */
function wisconsin(count, factor, prefix) {
  const padded = (start) => `substr(${start} || '${'x'.repeat(52)}', 1, 52)`;
  const columns = {
    unique1: 'n',
    unique2: 'CAST(i AS INTEGER)',
    ...Object.fromEntries([2, 4, 10, 20, 100, 5, 50, 25, 200, 1000].map((ways) => [`of_${ways}`, `n % ${ways}`])),
    string1: padded('n'),
    string2: padded('i'),
    string4: padded('(i % 4)'),
  };
  const named = Object.entries(columns).map(([name, value]) => `${value} AS ${prefix}${name}`);
  return select(count, scrambled(count, factor), named.join(', ')).replace(' AS v', ` AS ${prefix}v`);
}

/** Six BIGINTs, so 48 bytes a row. */
export const WIDE_ROW_BYTES = 48;
function wide(count, factor) {
  const payloads = [0, 1, 2, 3, 4].map((series) => `${payload(series)} AS c${series}`);
  return select(count, scrambled(count, factor), `${sparse('n')} AS sparse, ${payloads.join(', ')}`);
}

/** The table of the H2O benchmark's groupings: three text keys, three integer keys and three measures, all independent. */
function h2o(count) {
  const upTo = (series, most) => `CAST(1 + ${noise(FACTORS[series])} % ${most} AS INTEGER)`;
  const label = (series, most, digits) => `'id' || lpad(CAST(${upTo(series, most)} AS TEXT), ${digits}, '0')`;
  return `SELECT ${label(0, 100, 3)} AS id1, ${label(1, 100, 3)} AS id2, ${label(2, count / 100, 10)} AS id3,
    ${upTo(3, 100)} AS id4, ${upTo(4, 100)} AS id5, ${upTo(5, count / 100)} AS id6, ${upTo(6, 5)} AS v1, ${upTo(7, 15)} AS v2,
    CAST(${upTo(8, 100_000_000)} AS DOUBLE PRECISION) / 1000000 AS v3 FROM generate_series(0, ${count - 1}) AS s(i)`;
}

/** Each table's query. Every table is shuffled by a factor of its own. `rows` is a multiple of 1,000,000. */
export function tablesOf(rows) {
  const [tenth, thousandth] = [rows / 10, rows / 1000];
  // The share of rank r falls as 1 / r. Each doubling of the rank has as many rows, which needs no arithmetic that engines round differently.
  const octave = `(CAST(i AS INTEGER) % ${Math.floor(Math.log2(tenth))})`;
  const powers = Array.from({ length: 31 }, (_, bit) => `WHEN ${bit} THEN ${2 ** bit}`);
  const power = `(CASE ${octave} ${powers.join(' ')} END)`;
  const grouped = (name, count) =>
    `n % ${count} AS ${name}, ${text(`n % ${count}`)} AS ${name}_name, ${high(`(n % ${count})`, 10)} AS ${name}_high`;
  return {
    a: select(rows, scrambled(rows, 48_271), KEYS_AND_PAYLOAD),
    b: select(rows, scrambled(rows, 69_621), KEYS_AND_PAYLOAD),
    /** A tenth of a's keys. */
    tenth: select(tenth, scrambled(rows, 16_807), KEYS_AND_PAYLOAD),
    /** Ten rows for each parent. */
    facts: select(rows, `${scrambled(rows, 39_373)} % ${tenth}`, KEYS_AND_PAYLOAD),
    parents: select(tenth, scrambled(tenth, 40_699), KEYS_AND_PAYLOAD),
    /** A tenth of these have one of the few. */
    visits: select(
      rows,
      `${scrambled(rows, 41_357)} % ${10 * thousandth}`,
      `n % ${thousandth} AS dense, ${sparse('n')} AS sparse, ${PAYLOAD}`,
    ),
    few: select(thousandth, scrambled(thousandth, 7_919), KEYS_AND_PAYLOAD),
    skewed: select(rows, `${power} + ${scrambled(rows, 48_271)} % ${power}`, `${sparse('n')} AS sparse, ${PAYLOAD}`),
    groups: select(
      rows,
      scrambled(rows, 48_271),
      `${KEYS}, ${grouped('small', 100)}, ${grouped('medium', rows / 100)}, n % 10 AS digit`,
    ),
    h2o: h2o(rows),
    full_a: wisconsin(rows, 48_271, 'a_'),
    full_bprime: wisconsin(tenth, 16_807, 'b_'),
    wide_a: wide(rows, 48_271),
    wide_b: wide(rows, 69_621),
  };
}

/** The statements that make these tables. */
export function creating(rows, names) {
  const tables = tablesOf(rows);
  return names.map((name) => `CREATE TABLE ${name} AS ${tables[name]}`);
}
