/** The kernels read UTF-8. Text in any other encoding is recognised here, and copied as UTF-8. */
import { isAscii, isUtf8 } from 'node:buffer';
import { GammaError, invalidValue, SqlState } from '../../error.js';
import type { FileBytes } from '../../plan/files.js';
import { chunksOf, malformed, readBytes, type Workspace } from '../source/bytes.js';
import type { FileReport } from '../source/read-options.js';

const UTF8 = 'utf-8';
const MARKS = [
  ['\xef\xbb\xbf', UTF8],
  ['\xff\xfe\0\0', 'utf-32le'],
  ['\0\0\xfe\xff', 'utf-32be'],
  ['\xff\xfe', 'utf-16le'],
  ['\xfe\xff', 'utf-16be'],
];
/** How much of the text that is not ASCII is weighed. */
const EVIDENCE_BYTES = 64 * 1024;

/** Without a mark, UTF-16 shows in the zeros of its ASCII characters. */
function wideEncoding(head: Buffer, name: string): string | undefined {
  const [even, odd] = [0, 1].map((side) => head.filter((byte, at) => byte === 0 && at % 2 === side).length);
  if (Math.max(even, odd) > head.length / 8 && Math.min(even, odd) < head.length / 32)
    return odd > even ? 'utf-16le' : 'utf-16be';
  const controls = head.filter((byte) => byte < 9 || (byte > 13 && byte < 26)).length;
  if (controls > 4 && controls > head.length / 16) throw malformed(name, 'is not text');
  return undefined;
}

/** Up to the end of a character, if the chunk is UTF-8. */
function wholeCharacters(chunk: Buffer): Buffer {
  const lead = chunk.findLastIndex((byte, at) => byte >= 0xc0 || byte < 0x80 || at < chunk.length - 4);
  return chunk[lead] >= 0xc0 ? chunk.subarray(0, lead) : chunk;
}

/** The phrases that are not ASCII, from the first chunk that is not UTF-8. Empty if the text is UTF-8, or mostly so. */
async function legacyEvidence(file: FileBytes, isWhole: boolean, workspace: Workspace): Promise<Buffer> {
  let [carried, offset] = [Buffer.alloc(0) as Buffer, 0];
  let sawUtf8 = false;
  for (const chunk of chunksOf(file)) {
    offset += chunk.length;
    const joined = Buffer.concat([carried, chunk]);
    const bytes = offset < file.byteCount ? wholeCharacters(joined) : joined;
    carried = joined.subarray(bytes.length);
    if (!isUtf8(bytes)) {
      const phrases = bytes
        .toString('latin1')
        .split(/[,;"\t\r\n]/)
        .filter((phrase) => /[\x80-\xff]/.test(phrase));
      // Whole phrases only, since half a character would count against its own code page.
      const text = `${phrases.slice(0, offset < file.byteCount && phrases.length > 1 ? -1 : undefined).join(' ')} `;
      const evidence = Buffer.from(
        text.slice(0, text.indexOf(' ', Math.min(EVIDENCE_BYTES, text.length - 1))),
        'latin1',
      );
      const beyondAscii = evidence.toString().replace(/\p{ASCII}/gu, '');
      const validCount = beyondAscii.replaceAll('\ufffd', '').length;
      return sawUtf8 || 2 * validCount >= beyondAscii.length ? Buffer.alloc(0) : evidence;
    }
    sawUtf8 ||= !isAscii(bytes);
    if (!isWhole) break;
    await workspace.pause();
  }
  return Buffer.alloc(0);
}

async function* transcode(file: FileBytes, encoding: string): AsyncGenerator<Buffer> {
  const { default: iconv } = await import('iconv-lite');
  if (!iconv.encodingExists(encoding)) throw invalidValue(`there is no encoding '${encoding}'`);
  const decoder = iconv.getDecoder(encoding);
  const isUnicode = /^utf/i.test(encoding);
  if (/^utf-?(16|32)/i.test(encoding) && file.byteCount % 2 === 1)
    throw malformed(file.name, `is truncated ${encoding} text`);
  let lines = 0;
  const checked = (text: string): Buffer => {
    const fault = isUnicode ? -1 : text.indexOf('\ufffd');
    for (let at = text.indexOf('\n'); at >= 0 && (fault < 0 || at < fault); at = text.indexOf('\n', at + 1)) lines++;
    if (fault < 0) return Buffer.from(text);
    const message = `'${file.name}', line ${lines + 1}: the text is not ${encoding}; set the option encoding`;
    throw new GammaError(SqlState.characterNotInRepertoire, message);
  };
  let held = '';
  for (const chunk of chunksOf(file)) {
    const text = held + decoder.write(chunk);
    // The first half of a surrogate pair waits for the second.
    held = /[\ud800-\udbff]$/.test(text.slice(-1)) ? text.slice(-1) : '';
    yield checked(held ? text.slice(0, -1) : text);
  }
  yield checked(held + (decoder.end() ?? ''));
}

/** Unless `isWhole`, a file that starts as UTF-8 is taken for it. */
export async function asUtf8(
  file: FileBytes,
  asked: string | undefined,
  isWhole: boolean,
  workspace: Workspace,
  { decisions, warnings }: FileReport,
): Promise<FileBytes> {
  const head = readBytes(file, 0, 1024);
  const marked = MARKS.find(([mark]) => head.toString('latin1').startsWith(mark))?.[1];
  let encoding = asked ?? marked ?? wideEncoding(head, file.name);
  if (encoding === undefined) {
    const evidence = await legacyEvidence(file, isWhole, workspace);
    encoding = evidence.length > 0 ? (await import('./code-page.js')).guessCodePage(evidence) : UTF8;
    if (encoding !== UTF8)
      warnings.push(`'${file.name}' is not UTF-8, and was read as ${encoding}; the option encoding changes that`);
  }
  decisions.encoding ??= encoding;
  return /^utf-?8$/i.test(encoding) ? file : workspace.copy(file.name, transcode(file, encoding));
}

/** Where the text starts: after the byte-order mark, if there is one. */
export function textStart(file: FileBytes): number {
  return readBytes(file, 0, 3).toString('latin1') === MARKS[0][0] ? 3 : 0;
}
