/** Seeded random queries over the tables of sql/scripts/setup.sql. Each has one right answer, and none should fail. */
import { readFileSync } from 'node:fs';
import { seededRandom } from '../stepped-machine.js';

/** The tables that the queries read. */
export const SETUP = readFileSync(new URL('../../sql/scripts/setup.sql', import.meta.url), 'utf8');
export const DECLUSTERED_SETUP = SETUP.replace('badge BIGINT)', "badge BIGINT) WITH (decluster = 'hash(dept)')")
  .replace('budget DECIMAL(30,4))', "budget DECIMAL(30,4)) WITH (decluster = 'hash(dept)')")
  .replace(/TABLE (took|course) \(.*\)/g, "$& WITH (decluster = 'range(course)', bounds = '1, 3')");

const TABLES = {
  emp: { int: ['id', 'dept', 'boss'], text: ['name'], decimal: ['pay'], date: ['hired'], bool: ['remote'] },
  dept: { int: ['dept'], text: ['title'] },
  took: { int: ['id', 'course'] },
  course: { int: ['course'], text: ['topic'] },
  nothing: { int: ['x'], text: ['y'] },
};
const TYPES = ['int', 'int', 'int', 'text', 'decimal', 'date', 'bool'];
const COMPARISONS = ['=', '=', '<>', '<', '<=', '>', '>='];

export function choicesFrom(seed) {
  const random = seededRandom(seed * 7919 + 13);
  random();
  const upTo = (limit) => Math.floor(random() * limit);
  const pick = (items) => items[upTo(items.length)];
  const either = (...makers) => pick(makers)();
  const some = (most, make) => Array.from({ length: 1 + upTo(most) }, (_, i) => make(i));
  return { random, upTo, pick, either, some };
}

/** `wanted` are the types of its columns, c0, c1 and so on. */
export function randomQuery(seed, wanted) {
  const { random, upTo, pick, either, some } = choicesFrom(seed);
  const commonTables = [];
  let aliases = 0;

  const constants = {
    int: () => pick([0, 1, 1, 2, 4, 7, 30, 'CAST(NULL AS INTEGER)']),
    text: () => `CAST(${pick(["'db'", "''", "'a'", "'twin'", "'Grace Édsger Barbara'"])} AS TEXT)`,
    decimal: () => pick(['0.5', '1000.25', '4.00']),
    date: () => pick(["DATE '2001-03-01'", "DATE '2003-01-15'"]),
    bool: () => pick(['true', 'false']),
  };
  const columnOf = (type, scope) => pick(scope.filter((column) => column.type === type))?.sql ?? constants[type]();

  function value(type, scope, depth) {
    if (depth <= 0 || random() < 0.45) return random() < 0.85 ? columnOf(type, scope) : constants[type]();
    if (type === 'bool') return condition(scope, depth - 1);
    const of = (other = type) => value(other, scope, depth - 1);
    const own = {
      int: () =>
        either(
          () => `(${of()} ${pick(['+', '-'])} ${of()})`,
          () => `(${of()} % ${pick([2, 3, 7])})`,
          () => `abs(${of()})`,
          () => `length(${of('text')})`,
          () => `(${of()} / NULLIF(${of()}, 0))`,
        ),
      text: () =>
        either(
          () => `(${of()} || ${of()})`,
          () => `left(${of()}, ${upTo(15)})`,
          () => `CAST(${of('int')} AS TEXT)`,
        ),
      decimal: () =>
        either(
          () => `(${of()} ${pick(['+', '-'])} ${of('int')})`,
          () => `(${of()} * 1.5)`,
          () => `round(${of()})`,
        ),
      date: () => `(${of()} + ${of('int')})`,
    }[type];
    return either(
      own,
      own,
      own,
      () => `COALESCE(${of()}, ${of()})`,
      () => `GREATEST(${of()}, ${of()})`,
      () => `CASE WHEN ${of('bool')} THEN ${of()} ELSE ${of()} END`,
      () => {
        const inner = subquery(scope, depth);
        const call =
          type === 'int' && random() < 0.5
            ? 'CAST(count(*) AS INTEGER)'
            : `${pick(['min', 'max'])}(${columnOf(type, inner.columns)})`;
        return `(SELECT ${call} ${inner.sql})`;
      },
    );
  }

  function subquery(scope, depth) {
    const { sql, columns } = from(depth - 1, 1 + Number(random() < 0.2));
    const link = `${columnOf('int', columns)} ${pick(['=', '=', '=', '<'])} ${columnOf('int', scope)}`;
    const conditions = [
      ...(random() < 0.7 ? [link] : []),
      ...(random() < 0.6 ? [condition([...columns, ...columns, ...scope], depth - 1)] : []),
    ];
    return { sql: `FROM ${sql}${conditions.length > 0 ? ` WHERE ${conditions.join(' AND ')}` : ''}`, columns };
  }

  function condition(scope, depth) {
    const type = pick(TYPES.slice(0, -1));
    const of = (wanted = type) => value(wanted, scope, depth - 1);
    const not = pick(['', 'NOT ']);
    const compares = () => `(${of()} ${pick(COMPARISONS)} ${of()})`;
    if (depth <= 0) return compares();
    const quantified = () => {
      const inner = subquery(scope, depth);
      const list = `(SELECT ${value(type, inner.columns, 0)} ${inner.sql})`;
      return either(
        () => `(${not}EXISTS ${list})`,
        () => `(${of()} ${not}IN ${list})`,
        () => `(${of()} ${pick(COMPARISONS)} ${pick(['ANY', 'ALL'])} ${list})`,
      );
    };
    const connects = () =>
      `(${not}(${condition(scope, depth - 1)} ${pick(['AND', 'OR'])} ${condition(scope, depth - 1)}))`;
    return either(
      compares,
      compares,
      connects,
      connects,
      quantified,
      quantified,
      () => `(${of()} IS ${not}NULL)`,
      () => `(${of()} IS ${not}DISTINCT FROM ${of()})`,
      () => `(${of()} ${not}IN (${some(5, constants[type])}))`,
      () => `(${of('text')} ${not}LIKE ${pick(["'%a%'", "'_b'", "'t%'"])})`,
    );
  }

  function table(depth) {
    const alias = `t${aliases++}`;
    if (commonTables.length > 0 && random() < 0.5) {
      const { name, types } = pick(commonTables);
      return { sql: `${name} ${alias}`, columns: types.map((type, i) => ({ type, sql: `${alias}.c${i}` })) };
    }
    if (depth > 0 && random() < 0.25) {
      const types = ['int', ...some(2, () => pick(TYPES))];
      return {
        sql: `(${query(types, depth - 1)}) ${alias}`,
        columns: types.map((type, i) => ({ type, sql: `${alias}.c${i}` })),
      };
    }
    const name = pick(['emp', 'emp', 'dept', 'dept', 'dept', 'took', 'course', 'course', 'course', 'nothing']);
    const columns = Object.entries(TABLES[name]).flatMap(([type, names]) =>
      names.map((column) => ({ type, sql: `${alias}.${column}` })),
    );
    return {
      sql: `${name === 'emp' || name === 'took' ? `(SELECT * FROM ${name} WHERE id < 25 OR id IS NULL)` : name} ${alias}`,
      columns,
    };
  }

  function from(depth, tableCount) {
    let all = table(depth);
    for (let i = 1; i < tableCount; i++) {
      const next = table(depth);
      const columns = [...all.columns, ...next.columns];
      const kind = pick(['INNER', 'INNER', 'LEFT', 'LEFT', 'RIGHT', 'FULL']);
      const equality = `${columnOf('int', all.columns)} ${kind === 'FULL' || random() < 0.9 ? '=' : '>'} ${columnOf('int', next.columns)}`;
      all = {
        sql: `${all.sql} ${kind} JOIN ${next.sql} ON ${equality}${random() < 0.4 ? ` AND ${condition(columns, 0)}` : ''}`,
        columns,
      };
    }
    return all;
  }

  function select(types, depth) {
    const { sql, columns } = from(depth, 1 + upTo(3));
    const body = `FROM ${sql}${random() < 0.6 ? ` WHERE ${condition(columns, depth)}` : ''}`;
    const named = (items) => items.map((item, i) => `${item} AS c${i}`).join(', ');
    const aggregate = (type, over = '') => {
      const call = (name, argument) =>
        `${name}(${argument})${random() < 0.2 ? ` FILTER (WHERE ${condition(columns, 0)})` : ''}${over}`;
      if (type === 'bool') return call('bool_or', value(type, columns, 0));
      const distinct = over ? '' : pick(['', '', 'DISTINCT ']);
      if (type === 'int')
        return `CAST(${call(pick(['count', 'sum', 'min']), distinct + value(type, columns, 1))} AS INTEGER)`;
      return call(pick(['min', 'max']), value(type, columns, 1));
    };
    const shape = random();
    if (shape < 0.55)
      return `SELECT ${pick(['', '', 'DISTINCT '])}${named(types.map((type) => value(type, columns, depth)))} ${body}`;
    if (shape < 0.7) {
      const over = () =>
        ` OVER (PARTITION BY ${columnOf(pick(TYPES), columns)} ORDER BY ${columnOf('int', columns)} ${pick(['', 'DESC', 'NULLS FIRST'])})`;
      return `SELECT ${named(types.map((type) => (random() < 0.5 ? aggregate(type, over()) : columnOf(type, columns))))} ${body}`;
    }
    const isKey = types.map(() => random() < 0.5);
    const keys = types.flatMap((_, i) => (isKey[i] ? [i + 1] : []));
    const items = types.map((type, i) => (isKey[i] ? value(type, columns, 1) : aggregate(type)));
    return `SELECT ${named(items)} ${body}${keys.length > 0 ? ` GROUP BY ${keys}` : ''}${random() < 0.3 ? ` HAVING count(*) > ${upTo(3)}` : ''}`;
  }

  function query(types, depth) {
    const body =
      random() < 0.2
        ? `(${select(types, depth - 1)}) ${pick(['UNION', 'INTERSECT', 'EXCEPT'])} ${pick(['', 'ALL'])} (${select(types, depth - 1)})`
        : select(types, depth);
    if (random() < 0.7) return body;
    return `${body} ORDER BY ${types.map((_, i) => `${i + 1} ${pick(['', 'DESC', 'NULLS FIRST'])}`)}${pick(['', ' LIMIT 5', ' LIMIT 20 OFFSET 2'])}`;
  }

  function commonTable(i) {
    const types = ['int', ...some(2, () => pick(TYPES))];
    // Few rows, since it may be joined to itself several times.
    const body = `SELECT * FROM (${query(types, 1)}) w ORDER BY ${types.map((_, column) => column + 1)} LIMIT 12`;
    const sql = either(
      () => body,
      () =>
        `SELECT ${types.map((type, i) => `${i === 0 ? 'c0 % 5' : type === 'bool' ? `bool_or(c${i})` : `max(c${i})`} AS c${i}`)} FROM (${query(types, 1)}) w GROUP BY 1`,
    );
    commonTables.push({ name: `w${i}`, types });
    return `w${i} AS ${pick(['', '', 'MATERIALIZED', 'NOT MATERIALIZED'])} (${sql})`;
  }

  const prefix = random() < 0.25 ? `WITH ${some(2, commonTable).join(', ')} ` : '';
  return prefix + query(wanted ?? some(4, () => pick(TYPES)), 1 + upTo(3));
}
