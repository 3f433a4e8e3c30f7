/** The fields of a model's file, and what is wrong with a user's. */

interface Rule<Value> {
  readonly wanted: string;
  accepts(value: unknown): value is Value;
}

/** Beyond this a sum of costs could overflow. */
const MAX_FIGURE = 1e15;

const atLeast = (least: number): Rule<number> => ({
  wanted: `a number from ${least} to ${MAX_FIGURE.toExponential()}`,
  accepts: (value): value is number => typeof value === 'number' && value >= least && value <= MAX_FIGURE,
});
const oneOf = <Choice extends string>(...choices: Choice[]): Rule<Choice> => ({
  wanted: choices.map((choice) => `"${choice}"`).join(' or '),
  accepts: (value): value is Choice => choices.includes(value as Choice),
});
const COST = atLeast(0);

const SECTIONS = {
  network: { topology: oneOf('hypercube', 'switch'), hopMs: COST },
  storage: { layout: oneOf('rows', 'columns'), pageBytes: atLeast(64), rowOverheadBytes: COST, bufferBytes: COST },
  disk: { sequentialMs: COST, randomMs: COST, returnMs: COST, writeMs: COST, logForceMs: COST },
  startUp: { statementMs: COST, schedulerMs: COST, nodeMs: COST },
  rowMs: {
    stored: COST,
    expression: COST,
    compare: COST,
    send: COST,
    receive: COST,
    join: COST,
    aggregate: COST,
    group: COST,
  },
  pageMs: { sequential: COST, random: COST, index: COST, change: COST, indexChange: COST },
};

type Section<Rules> = { readonly [Field in keyof Rules]: Rules[Field] extends Rule<infer Value> ? Value : never };
export type Costs = { readonly [Name in keyof typeof SECTIONS]: Section<(typeof SECTIONS)[Name]> };

export const SECTION_NAMES = Object.keys(SECTIONS);

const isObject = (value: unknown): value is Record<string, unknown> =>
  typeof value === 'object' && value !== null && !Array.isArray(value);

/** A file without any of the sections describes only messages. */
export function hasCosts(model: object): boolean {
  return SECTION_NAMES.some((name) => name in model);
}

function mismatch(path: string, wanted: string, value: unknown): string {
  if (value === undefined) return `${path} is missing; it must be ${wanted}`;
  return `${path} must be ${wanted}, not ${typeof value === 'number' ? value : JSON.stringify(value).slice(0, 60)}`;
}

function* faultsOfSection(path: string, given: unknown, rules: Record<string, Rule<unknown>>): Generator<string> {
  const fields = Object.keys(rules).join(', ');
  if (!isObject(given)) return yield mismatch(path, `an object with ${fields}`, given);
  for (const field of Object.keys(given))
    if (!Object.hasOwn(rules, field)) yield `${path} has no field "${field}"; its fields are ${fields}`;
  for (const [field, rule] of Object.entries(rules))
    if (!rule.accepts(given[field])) yield mismatch(`${path}.${field}`, rule.wanted, given[field]);
}

function* faultsOfMessages(times: unknown): Generator<string> {
  if (!Array.isArray(times) || times.length < 2)
    return yield mismatch('messageTimes', 'a list of two or more { bytes, ms } by ascending size', times);
  for (const [i, time] of times.entries()) {
    yield* faultsOfSection(`messageTimes[${i}]`, time, { bytes: COST, ms: COST });
    if (i > 0 && time.bytes <= times[i - 1].bytes)
      yield `messageTimes[${i}].bytes must be more than the ${times[i - 1].bytes} before it`;
  }
}

function* faultsOf(model: unknown): Generator<string> {
  if (!isObject(model)) return yield mismatch('the file', 'one JSON object', model);
  if (typeof (model.name ?? '') !== 'string') yield mismatch('name', 'a text', model.name);
  const speed = atLeast(1);
  if (!speed.accepts(model.linkBytesPerSecond))
    yield mismatch('linkBytesPerSecond', speed.wanted, model.linkBytesPerSecond);
  yield* faultsOfMessages(model.messageTimes);
  if (hasCosts(model))
    for (const [name, rules] of Object.entries(SECTIONS)) yield* faultsOfSection(name, model[name], rules);
}

/** Returns only the first fault, since each check relies on those before it. */
export function faultOf(model: unknown): string | undefined {
  const [first] = faultsOf(model);
  return first;
}
