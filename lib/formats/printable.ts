/** Control characters in data could move the cursor, retitle the window or reorder a line, so a terminal gets them spelled out. */
const CONTROLS = /[\p{Cc}\u202a-\u202e\u2066-\u2069]/gu;
const NAMED: Record<string, string> = { '\n': '\\n', '\r': '\\r', '\t': '\\t' };

/** `kept` are those that belong to the layout. */
export function printable(text: string, kept = ''): string {
  return text.replace(CONTROLS, (character) => {
    const code = character.charCodeAt(0);
    if (kept.includes(character)) return character;
    return NAMED[character] ?? (code > 0xff ? `\\u${code.toString(16)}` : `\\x${code.toString(16).padStart(2, '0')}`);
  });
}
