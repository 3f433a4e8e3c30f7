/** The kernels that TypeScript calls. The build derives their declarations in ../exports.ts from this list. */
export { countValues, findExtreme, keepExtremes, sumDoubles, sumExact } from './aggregate';
export { arithmetic } from './arithmetic';
export { addToBitFilter, foldBitFilter, testBitFilters } from './bit-filter';
export { fill, heapBase } from './bytes';
export {
  castExact,
  doubleToInteger,
  exactToDouble,
  findOutside,
  flagsToIntegers,
  timestampToDate,
  widenTo64,
} from './cast';
export { compare, isInList } from './compare';
export { csvFieldsToViews, skipCsvRecords, tokenizeCsv } from './csv';
export { formatText } from './format';
export { findGroups, growSlots } from './group';
export { hashKeys, hashPlacement, randomDoubles } from './hash';
export { buildTable, keepEqualKeys, probeTable, walkChains } from './join';
export { chainEqualRows, mergeWithHeads } from './merge-join';
export { appendRows, fitRows, packRows, unpackRows } from './packet';
export { parseText } from './parse';
export { compareRows } from './row-order';
export {
  dealRows,
  listRows,
  measureRows,
  readField,
  readRowBits,
  selectResident,
  startRows,
  writeField,
  writeRowBits,
} from './rows';
export { checksumPage, narrowIntegers, widenIntegers } from './segment';
export { addToSketch } from './sketch';
export { copySortedRows, makeSortEntries, mergeRuns, sortEntries, startMerge } from './sort';
export { groupByDestination, splitByHash, splitByRange, splitRoundRobin } from './split';
export {
  addTextLengths,
  concatText,
  countCharacters,
  like,
  offsetsToViews,
  totalTextBytes,
  viewsToOffsets,
} from './text';
export {
  bitsToFlags,
  connect,
  flagsToBits,
  gather,
  notFlags,
  orFlags,
  repeat,
  scatter,
  selectFlagged,
  sequence,
  setFlags,
} from './vector';
export { deriveColumn, scrambleRows, spellColumn } from './wisconsin';
