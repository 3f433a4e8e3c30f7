import { GammaError, SqlState } from '../../error.js';

/** The lines of a piped script: UTF-8, or UTF-16 with a byte-order mark. Any other bytes would be stored garbled. */
export async function* scriptLines(input: AsyncIterable<Buffer>): AsyncGenerator<string> {
  let decoder: TextDecoder | undefined;
  let [rest, count] = ['', 0];
  const decode = (chunk?: Buffer): string => {
    const mark = chunk?.toString('hex', 0, 2);
    decoder ??= new TextDecoder(mark === 'fffe' ? 'utf-16le' : mark === 'feff' ? 'utf-16be' : 'utf-8', { fatal: true });
    try {
      return decoder.decode(chunk, { stream: chunk !== undefined });
    } catch {
      throw new GammaError(
        SqlState.characterNotInRepertoire,
        `the script is not ${decoder.encoding}, somewhere after line ${count}`,
      );
    }
  };
  for await (const chunk of input) {
    // A CR at the very end waits for the LF that may follow.
    const lines = (rest + decode(chunk)).split(/\r\n|\n|\r(?!$)/);
    rest = lines.pop() as string;
    count += lines.length;
    yield* lines;
  }
  rest += decode();
  if (rest !== '') yield rest;
}
