/** The syntax trees of the latest texts. A repeated text gets the same tree, to which its binding and its plan are attached. */
import { KIB } from '../../limits.js';
import { type ParsedStatement, parseScript } from '../../sql/parse/parser.js';

const MAX_TEXTS = 64;
/** Longer texts mostly carry data, and are not repeated. */
const MAX_TEXT_LENGTH = 16 * KIB;

export class ParseCache {
  /** The most recently used is last. */
  private readonly scripts = new Map<string, readonly ParsedStatement[]>();
  private latest: Promise<unknown> = Promise.resolve();

  /** Answers come in the order of the calls, or a statement that is known would run before one that was issued first. */
  parse(text: string): Promise<readonly ParsedStatement[]> {
    const next = (): Promise<readonly ParsedStatement[]> => this.findOrParse(text);
    const parsed = this.latest.then(next, next);
    this.latest = parsed;
    return parsed;
  }

  private async findOrParse(text: string): Promise<readonly ParsedStatement[]> {
    const { scripts } = this;
    const statements = scripts.get(text) ?? (await parseScript(text));
    if (text.length > MAX_TEXT_LENGTH) return statements;
    scripts.delete(text);
    scripts.set(text, statements);
    if (scripts.size > MAX_TEXTS) scripts.delete(scripts.keys().next().value as string);
    return statements;
  }
}
