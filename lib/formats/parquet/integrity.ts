/** The checks of a Parquet file that parquet-wasm leaves out. */
import { crc32 } from 'node:zlib';
import type { ColumnChunk, FileMetaData } from 'hyparquet';
import { deserializeTCompactProtocol } from 'hyparquet/src/thrift.js';
import { KIB } from '../../limits.js';
import { type ByteReader, malformed } from '../source/bytes.js';

/** One column of one row group. */
export interface Chunk {
  readonly column: string;
  readonly start: number;
  readonly end: number;
}

/** Some writers give a dictionary's offset as 0 when there is none. */
export function chunkOf({ meta_data: meta }: ColumnChunk): Chunk {
  const start = Number(meta?.dictionary_page_offset || meta?.data_page_offset || 0);
  return { column: meta?.path_in_schema[0] ?? '', start, end: start + Number(meta?.total_compressed_size ?? 0) };
}

/** `bytes` are the chunk's. A checksum is optional, and covers its page as stored, without the header. */
export function checkPages(file: string, { column, start }: Chunk, bytes: Uint8Array): void {
  const cursor = { view: new DataView(bytes.buffer, bytes.byteOffset, bytes.length), offset: 0 };
  while (cursor.offset < bytes.length) {
    const page = `the page of column "${column}" at byte ${start + cursor.offset}`;
    const { field_3: byteCount, field_4: checksum } = deserializeTCompactProtocol(cursor);
    if (!(Number.isInteger(byteCount) && byteCount >= 0)) throw malformed(file, `is damaged: ${page} has no size`);
    if (checksum !== undefined && crc32(bytes.subarray(cursor.offset, cursor.offset + byteCount)) !== checksum >>> 0)
      throw malformed(file, `is damaged: ${page} does not match its checksum`);
    cursor.offset += byteCount;
  }
}

/** How much a file may hold before its footer that the footer does not account for. */
const SLACK_BYTES = 64 * KIB;

/**
 * Of files joined end to end only the last footer is seen, and its offsets lead into the first file. They then fall short
 * of the footer by the length of the earlier files, which is where one file's closing magic meets the next one's opening.
 */
export function refuseConcatenated(
  reader: ByteReader,
  { row_groups: groups }: FileMetaData,
  footerOffset: number,
): void {
  const endOf = (chunk: ColumnChunk): number =>
    Math.max(
      chunkOf(chunk).end,
      Number(chunk.offset_index_offset ?? 0) + (chunk.offset_index_length ?? 0),
      Number(chunk.column_index_offset ?? 0) + (chunk.column_index_length ?? 0),
      Number(chunk.meta_data?.bloom_filter_offset ?? 0) + (chunk.meta_data?.bloom_filter_length ?? 0),
    );
  const shortfall =
    footerOffset - groups.flatMap(({ columns }) => columns).reduce((end, chunk) => Math.max(end, endOf(chunk)), 4);
  const start = Math.max(0, shortfall - SLACK_BYTES);
  if (shortfall > 0 && reader.read(start, shortfall + 4 - start).includes('PAR1PAR1'))
    throw malformed(
      reader.file.name,
      'is several Parquet files joined end to end; name the separate files with a pattern',
    );
}
