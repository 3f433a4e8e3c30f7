/** The kernels' own arithmetic, calendar and number parsing, against JavaScript's. */
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { calculate } from '../../dist/expression/calculator.js';
import { cast, constant, operation } from '../../dist/plan/expression.js';
import { BIGINT, BOOLEAN, DATE, DOUBLE, decimal, INTEGER, TEXT, TIMESTAMP } from '../../dist/types/index.js';

const check = (...parts) => fc.assert(fc.property(...parts), { seed: 1, numRuns: 3000 });
const WIDE = decimal(38, 0);
const ofAnySize = (limit) =>
  fc.tuple(fc.bigInt(-limit, limit), fc.nat(limit.toString(2).length)).map(([value, shift]) => value >> BigInt(shift));

function outcome(expression) {
  try {
    return calculate(expression);
  } catch ({ code }) {
    return code;
  }
}

test.each([
  ['INTEGER', INTEGER, 2n ** 31n - 1n, 1n],
  ['BIGINT', BIGINT, 2n ** 63n - 1n, 1n],
  ['DECIMAL(38)', WIDE, 10n ** 38n - 1n, 0n],
])('%s arithmetic is exact or fails', (_, type, most, extraNegative) => {
  const exact = {
    '+': (a, b) => a + b,
    '-': (a, b) => a - b,
    '*': (a, b) => a * b,
    '%': (a, b) => a % b,
    ...(type === WIDE ? {} : { '/': (a, b) => a / b }),
  };
  const held = (value) => (type === INTEGER ? Number(value) : value);
  const value = fc.oneof(ofAnySize(most), fc.constantFrom(0n, -1n, most, -most - extraNegative));
  check(fc.constantFrom(...Object.keys(exact)), value, value, (name, left, right) => {
    const result = right === 0n && '/%'.includes(name) ? undefined : exact[name](left, right);
    const expected =
      result === undefined ? '22012' : result > most || result < -most - extraNegative ? '22003' : held(result);
    expect(outcome(operation(name, type, constant(held(left), type), constant(held(right), type)))).toBe(expected);
  });
});

test('narrow decimals multiply into wide ones', () =>
  check(ofAnySize(10n ** 18n - 1n), ofAnySize(10n ** 18n - 1n), (left, right) => {
    expect(
      calculate(operation('*', decimal(36, 0), constant(left, decimal(18, 0)), constant(right, decimal(18, 0)))),
    ).toBe(left * right);
  }));

test('decimals round half away from zero, and survive being text', () =>
  check(ofAnySize(10n ** 38n - 1n), fc.integer({ min: 1, max: 38 }), (digits, scale) => {
    const value = constant(digits, decimal(38, scale));
    const unit = 10n ** BigInt(scale);
    expect(calculate(cast(value, WIDE))).toBe((digits + (digits < 0n ? -unit : unit) / 2n) / unit);
    expect(calculate(cast(cast(value, TEXT), value.type))).toBe(digits);
    expect(calculate(cast(value, DOUBLE))).toBe(Number(`${digits}e-${scale}`));
  }));

test('text becomes the nearest double', () =>
  check(
    fc.oneof(
      fc.double().map(String),
      fc.tuple(ofAnySize(10n ** 19n), fc.integer({ min: -25, max: 25 })).map((parts) => parts.join('e')),
    ),
    (text) => {
      expect(calculate(cast(constant(text, TEXT), DOUBLE))).toBe(Number(text));
    },
  ));

test('the calendar is the Gregorian one', () =>
  check(fc.integer({ min: -719_162, max: 2_932_896 }), (days) => {
    const text = new Date(days * 86_400_000).toISOString().slice(0, 10);
    expect([calculate(cast(constant(days, DATE), TEXT)), calculate(cast(constant(text, TEXT), DATE))]).toEqual([
      text,
      days,
    ]);
  }));

const hashOf = (text, type) => calculate(operation('hash', INTEGER, cast(constant(text, TEXT), type)));

test('equal values of different types have one placement hash', () =>
  check(fc.integer(), fc.constantFrom('', '.5', '.25'), (whole, fraction) => {
    const types = [DOUBLE, decimal(12, 2), decimal(38, 20), ...(fraction ? [] : [INTEGER, BIGINT])];
    expect(new Set(types.map((type) => hashOf(whole + fraction, type))).size).toBe(1);
    expect(hashOf('2024-02-29', DATE)).toBe(hashOf('2024-02-29', TIMESTAMP));
  }));

test('the placement hash is part of the file format, and must not change', () => {
  const values = [
    ['1', INTEGER],
    ['-5000000000', BIGINT],
    ['0.1', DOUBLE],
    ['2024-02-29', DATE],
    ['short', TEXT],
    ['a text longer than a view', TEXT],
    [null, TEXT],
  ];
  expect(values.map(([text, type]) => hashOf(text, type))).toMatchInlineSnapshot(`
    [
      -613494915,
      715859725,
      -1078668127,
      700939831,
      94390912,
      -1277193590,
      827612990,
    ]
  `);
});

test('nor must it change for a text that ends at or just past a word', () => {
  const text = 'The quick brown fox jumps over the lazy dog, and over the other one';
  expect([12, 13, 16, 17, 24, 25, 32, 33, 48, 49].map((length) => hashOf(text.slice(0, length), TEXT))).toEqual([
    -1584226094, -91616360, 290948865, 1001831009, -774246793, -1372048718, -164970916, -921704534, -859872144,
    225151356,
  ]);
});

test("LIKE '%piece%' finds what includes() does", () => {
  const letters = (maxLength) => fc.string({ unit: fc.constantFrom('a', 'b', 'é'), maxLength, size: 'max' });
  check(letters(50), letters(7), (text, piece) => {
    const like = operation('like', BOOLEAN, constant(text, TEXT), constant(`%${piece}%`, TEXT));
    expect(calculate(like)).toBe(text.includes(piece));
  });
});
