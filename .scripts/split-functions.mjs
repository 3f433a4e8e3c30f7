// Splits huge functions of a WebAssembly module into small ones that do the same.
//
// V8 compiles a function whole at its first call, and optimises it once it seems to have run for long. It judges that by
// the size of the code that a loop spans, so one short statement is enough for a grammar's switch of 100 KB. That takes a
// core for 0.3 s on Node 20 and for 2 s on Node 24, and the process cannot exit meanwhile.
//
// Each large block, loop and `if` is dissolved. The code from one of their labels to the next becomes a function, a
// "piece", which returns the place in a table of the piece that runs next. The function itself becomes a trampoline:
//
//   block $a  block $b  A  br_if $a  end  B  end  C         1: A, then 3 or 2      2: B, then 3      3: C, then 0
//
// Locals become globals. The trampoline saves and restores them, so recursion works. A longjmp skips the restoring,
// so it must leave all the calls of a function or none.
import {
  appended,
  i32Const,
  listOf,
  Op,
  Reader,
  readSections,
  Section,
  sized,
  Type,
  unsigned,
  withSections,
  zeroOf,
} from './wasm-binary.mjs';

const MAX_BLOCK_BYTES = 600;
const MAX_OPERAND_BYTES = 4000;
/** The place that ends a trampoline. */
const DONE = 0;

/** A smaller block with a result may be an operand, with other operands on the stack below it, so it stays whole. */
function shouldDissolve({ parent, type, byteCount }) {
  return parent.isDissolved && byteCount > (type === Type.None ? MAX_BLOCK_BYTES : MAX_OPERAND_BYTES);
}

/** Gives each instruction that opens, divides or closes a block its `label`, and each branch its `targets`. */
function readInstructions(reader, outermost) {
  const open = [outermost];
  const instructions = [];
  while (open.length > 0) {
    const instruction = reader.instruction();
    const { op, operand, depths, start } = instruction;
    if (op >= Op.Block && op <= Op.If) {
      instruction.label = {
        start,
        parent: open.at(-1),
        isLoop: op === Op.Loop,
        type: op === Op.Loop ? Type.None : operand,
      };
      open.push(instruction.label);
    } else if (op === Op.Else) instruction.label = open.at(-1);
    else if (op === Op.End) {
      instruction.label = open.pop();
      instruction.label.byteCount = start - instruction.label.start;
    } else if (op === Op.Return) Object.assign(instruction, { op: Op.Br, targets: [outermost] });
    else if (depths) instruction.targets = depths.map((depth) => open.at(-1 - depth));
    instructions.push(instruction);
  }
  for (const { label } of instructions) if (label) label.isDissolved ??= shouldDissolve(label);
  return instructions;
}

/** Each piece starts at a label, and ends with a branch. */
function piecesOf(instructions, outermost) {
  const pieces = [{ label: { type: Type.None }, code: [] }];
  const add = (...code) => pieces.at(-1).code.push(...code);
  const startPiece = (label, exit = label) => {
    add({ op: Op.Br, targets: [exit] });
    if (label !== outermost) pieces.push({ label, code: [] });
  };
  for (const instruction of instructions) {
    const { op, label } = instruction;
    if (!label?.isDissolved) add(instruction);
    else if (op === Op.Loop) startPiece(label);
    else if (op === Op.If) {
      label.otherwise = { type: Type.None };
      add({ bytes: [Op.I32Eqz] }, { op: Op.BrIf, targets: [label.otherwise] });
    } else if (op !== Op.Block && !label.isLoop) {
      if (label.otherwise) startPiece(label.otherwise, label);
      label.otherwise = undefined;
      if (op === Op.End) startPiece(label);
    }
  }
  return pieces;
}

class Splitter {
  /** The new functions' bodies, the new globals' types, and the function at each place of the new table. */
  bodies = [];
  globals = [];
  places = [0];
  /** By type: the global that carries a block's result to the next piece. */
  carriers = new Map();

  /** `first` has the first free index of each kind. */
  constructor(first) {
    this.first = first;
  }

  newGlobal(type) {
    return unsigned(this.first.global + this.globals.push(type) - 1);
  }

  carrier(op, type) {
    if (type === Type.None) return [];
    if (!this.carriers.has(type)) this.carriers.set(type, this.newGlobal(type));
    return [op, ...this.carriers.get(type)];
  }

  /** Returns the body that takes the place of the given one. */
  split(body, { parameters, results: [result = Type.None] }) {
    const reader = new Reader(body);
    const types = [...parameters, ...reader.list(() => Array(reader.unsigned()).fill(reader.byte())).flat()];
    const globals = types.map((type) => this.newGlobal(type));
    const outermost = { type: result, place: DONE, isDissolved: true };
    const pieces = piecesOf(readInstructions(reader, outermost), outermost);
    pieces.forEach(({ label }, position) => {
      label.place = this.places.push(this.first.function + this.bodies.length + position) - 1;
    });
    for (const piece of pieces) this.bodies.push(this.pieceBody(piece, globals));

    const saved = (local) => unsigned(parameters.length + local);
    const next = saved(types.length);
    const initial = (local) => (local < parameters.length ? [Op.LocalGet, ...unsigned(local)] : zeroOf(types[local]));
    return [
      listOf([...types, Type.I32].map((type) => [1, type])),
      globals.map((global, local) => [Op.GlobalGet, global, Op.LocalSet, saved(local)]),
      globals.map((global, local) => [initial(local), Op.GlobalSet, global]),
      [i32Const(pieces[0].label.place), Op.LocalSet, next],
      [Op.Loop, Type.None, Op.LocalGet, next, Op.CallIndirect, unsigned(this.first.type), this.first.table],
      [Op.LocalTee, next, Op.BrIf, 0, Op.End],
      globals.map((global, local) => [Op.LocalGet, saved(local), Op.GlobalSet, global]),
      [this.carrier(Op.GlobalGet, result), Op.End],
    ];
  }

  /** A switch among other pieces gets a run of places, so that its case is found by an addition. */
  jumpTable(targets) {
    const firstPlace = this.places.length;
    this.places.push(...targets.map(({ place }) => this.places[place]));
    const last = i32Const(targets.length - 1);
    return [
      Op.LocalTee,
      0,
      last,
      Op.LocalGet,
      0,
      last,
      Op.I32LtU,
      Op.Select,
      i32Const(firstPlace),
      Op.I32Add,
      Op.Return,
    ];
  }

  /** The code stands inside one block for each label that it leaves by, after which that label's place is returned. */
  pieceBody({ label: entry, code }, globals) {
    const isExit = ({ place }) => place !== undefined;
    const isJumpTable = ({ op, targets }) =>
      op === Op.BrTable && targets.every(({ place, type }) => place > DONE && type === Type.None);
    const exits = [...new Set(code.flatMap((item) => (isJumpTable(item) ? [] : (item.targets?.filter(isExit) ?? []))))];
    const open = [...exits];
    const encoded = code.map((instruction) => {
      const { op, operand, label, targets, bytes } = instruction;
      if (isJumpTable(instruction)) return this.jumpTable(targets);
      if (targets) {
        const depths = targets.map((target) => unsigned(open.length - 1 - open.lastIndexOf(target)));
        return [op, op === Op.BrTable ? unsigned(depths.length - 1) : [], depths];
      }
      if (op === Op.LocalGet) return [Op.GlobalGet, globals[operand]];
      if (op === Op.LocalSet) return [Op.GlobalSet, globals[operand]];
      if (op === Op.LocalTee) return [Op.GlobalSet, globals[operand], Op.GlobalGet, globals[operand]];
      if (op === Op.End) open.pop();
      else if (label && op !== Op.Else) open.push(label);
      return bytes;
    });
    return [
      listOf([[1, Type.I32]]),
      exits.map(({ type }) => [Op.Block, type]),
      this.carrier(Op.GlobalGet, entry.type),
      encoded,
      exits
        .toReversed()
        .map(({ type, place }) => [Op.End, this.carrier(Op.GlobalSet, type), i32Const(place), Op.Return]),
      Op.End,
    ];
  }
}

const flattened = (part) => (typeof part === 'number' ? [part] : [...part].flatMap(flattened));

/** `indexes` count the imported functions too. */
export function splitFunctions(module, indexes) {
  const sections = readSections(module);
  const read = (id, readItem) => new Reader(sections.get(id)).list(readItem);
  const countOf = (id) => new Reader(sections.get(id)).unsigned();
  const imports = WebAssembly.Module.imports(new WebAssembly.Module(module));
  const importCount = (wanted) => imports.filter(({ kind }) => kind === wanted).length;

  const valueTypes = (reader) => reader.list(() => reader.byte());
  const types = read(
    Section.Type,
    (reader) => reader.byte() && { parameters: valueTypes(reader), results: valueTypes(reader) },
  );
  const signatures = read(Section.Function, (reader) => types[reader.unsigned()]);
  const first = {
    type: types.length,
    function: importCount('function') + signatures.length,
    table: importCount('table') + countOf(Section.Table),
    global: importCount('global') + countOf(Section.Global),
  };
  const splitter = new Splitter(first);
  const kept = read(Section.Code, (reader) => reader.take(reader.unsigned())).map((body, position) =>
    indexes.includes(importCount('function') + position) ? flattened(splitter.split(body, signatures[position])) : body,
  );

  const { bodies, globals, places } = splitter;
  const append = (id, items) => sections.set(id, appended(sections.get(id), items.map(flattened)));
  const [HAS_MAXIMUM, IS_MUTABLE, NAMES_ITS_TABLE, OF_FUNCTIONS] = [1, 1, 2, 0];
  append(Section.Type, [[Type.Function, listOf([]), listOf([[Type.I32]])]]);
  append(
    Section.Function,
    bodies.map(() => unsigned(first.type)),
  );
  append(Section.Table, [[Type.FuncRef, HAS_MAXIMUM, unsigned(places.length), unsigned(places.length)]]);
  append(
    Section.Global,
    globals.map((type) => [type, IS_MUTABLE, zeroOf(type), Op.End]),
  );
  append(Section.Element, [
    [NAMES_ITS_TABLE, first.table, i32Const(0), Op.End, OF_FUNCTIONS, listOf(places.map(unsigned))],
  ]);
  sections.set(Section.Code, listOf([...kept, ...bodies.map(flattened)].map(sized)));

  const rewritten = withSections(module, sections);
  // This throws if a value lay on the stack across a dissolved label.
  new WebAssembly.Module(rewritten);
  return rewritten;
}
