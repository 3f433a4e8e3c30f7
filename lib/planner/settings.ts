/** What SET can change. Every optimisation that would distort an experiment can be turned off here. */
import { GammaError, invalidValue, SqlState } from '../error.js';
import { MIN_OPERATOR_BYTES, VECTOR_ROWS } from '../limits.js';
import { JOIN_ALGORITHMS } from '../operators/join/algorithms.js';
import { suggestion } from '../sql/binder.js';
import { parseSwitch } from '../sql/expression/literals.js';
import { formatByteSize, parseByteSize } from '../vector/byte-size.js';

const CHOICES = {
  join_algorithm: ['auto', ...JOIN_ALGORITHMS.map(({ name }) => name), 'nested_loops', 'index'],
  access_path: ['auto', 'index', 'scan'],
  join_nodes: ['all', 'disk', 'diskless'],
  join_order: ['auto', 'as_written'],
  scheduling: ['dataflow', 'instruction', 'packet', 'simd'],
} as const;

export type Settings = { readonly [Name in keyof typeof CHOICES]: (typeof CHOICES)[Name][number] } & {
  /** In bytes, for the whole machine. 0 lets the planner share out the memory. */
  readonly join_memory: number;
  readonly bit_filters: boolean;
  readonly segment_skipping: boolean;
  readonly broadcast_joins: boolean;
  readonly narrow_integers: boolean;
  /** Whether work that needs only some nodes goes to those nearest its data, or to those with the lowest numbers. */
  readonly short_paths: boolean;
  /** For CSV that is written without saying. */
  readonly escape_formulas: boolean;
  readonly debug_vector_rows: number;
  readonly debug_colliding_hashes: boolean;
  /** Gives every operator the least memory there is, and makes every sort parallel. */
  readonly debug_force_spilling: boolean;
};

export const DEFAULT_SETTINGS: Settings = {
  join_algorithm: 'auto',
  access_path: 'auto',
  join_nodes: 'all',
  join_order: 'auto',
  scheduling: 'dataflow',
  join_memory: 0,
  bit_filters: true,
  segment_skipping: true,
  broadcast_joins: true,
  narrow_integers: true,
  short_paths: true,
  escape_formulas: false,
  debug_vector_rows: VECTOR_ROWS,
  debug_colliding_hashes: false,
  debug_force_spilling: false,
};

export interface MachineShape {
  readonly nodeCount: number;
  readonly diskCount: number;
}

function settingName(name: string): keyof Settings {
  if (Object.hasOwn(DEFAULT_SETTINGS, name.toLowerCase())) return name.toLowerCase() as keyof Settings;
  throw new GammaError(
    SqlState.undefinedObject,
    `there is no setting "${name}"${suggestion(name, Object.keys(DEFAULT_SETTINGS))}`,
  );
}

function parseSetting(name: keyof Settings, text: string): Settings[keyof Settings] {
  if (typeof DEFAULT_SETTINGS[name] === 'boolean') return parseSwitch(text, name);
  if (name === 'join_memory') return text === 'auto' ? 0 : Math.max(1, parseByteSize(text, name));
  if (name === 'debug_vector_rows') {
    if (/^\d+$/.test(text) && Number(text) >= 1 && Number(text) <= VECTOR_ROWS) return Number(text);
    throw invalidValue(`${name} must be from 1 to ${VECTOR_ROWS}, not '${text}'`);
  }
  const choices: readonly Settings[keyof Settings][] = CHOICES[name as keyof typeof CHOICES];
  const choice = choices.find((candidate) => candidate === text.toLowerCase());
  if (choice) return choice;
  throw invalidValue(`${name} must be one of ${choices.join(', ')}, not '${text}'`);
}

export function joinNodesOf({ join_nodes: which }: Settings, { nodeCount, diskCount }: MachineShape): number[] {
  const nodes = Array.from({ length: nodeCount }, (_, node) => node);
  return which === 'all' ? nodes : nodes.filter((node) => node < diskCount === (which === 'disk'));
}

/** Without `text`, resets the setting. */
export function withSetting(
  settings: Settings,
  given: string,
  text: string | undefined,
  machine: MachineShape,
): Settings {
  const name = settingName(given);
  const changed: Settings = {
    ...settings,
    [name]: text === undefined ? DEFAULT_SETTINGS[name] : parseSetting(name, text),
  };
  const joiners = joinNodesOf(changed, machine).length;
  if (joiners === 0) throw invalidValue('this database has no diskless nodes; open it with fewer disks than nodes');
  if (changed.join_memory > 0 && changed.join_memory < joiners * MIN_OPERATOR_BYTES) {
    const least = `${formatByteSize(joiners * MIN_OPERATOR_BYTES)}, which is ${formatByteSize(MIN_OPERATOR_BYTES)} for each joining node`;
    throw invalidValue(
      `join_memory of ${formatByteSize(changed.join_memory)} is too small; it must be at least ${least}`,
    );
  }
  return changed;
}

export function showSetting(settings: Settings, given: string): string {
  const name = settingName(given);
  const value = settings[name];
  if (name === 'join_memory') return value === 0 ? 'auto' : formatByteSize(value as number);
  return typeof value === 'boolean' ? (value ? 'on' : 'off') : String(value);
}
