/** Finds where statements end in text that arrives a line at a time. */

/** What can hide a semicolon, or is one. A word is matched whole so that its last letter or its $ opens nothing. */
const TOKEN = /--.*|\/\*|[eE]?'|"|\$(?:[\p{L}_][\p{L}\d_]*)?\$|[\p{L}_][\p{L}\d_$]*|\S/gu;

export class StatementBuffer {
  private text = '';
  /** What opened the string, name or comment that the last line ended in. */
  private opener = '';
  private commentDepth = 0;
  private hasContent = false;

  /** Whether a statement has been begun, and not only blanks and comments. */
  get isOpen(): boolean {
    return this.hasContent || this.opener !== '';
  }

  /** Whether the next line starts inside quotes or a comment, where a backslash is only text. */
  get isInside(): boolean {
    return this.opener !== '';
  }

  /** Returns the statements that this line completes. */
  add(line: string): string[] {
    const statements: string[] = [];
    let start = 0;
    for (let at = this.skipInside(line, 0); at < line.length; at = this.skipInside(line, at)) {
      TOKEN.lastIndex = at;
      const [token] = TOKEN.exec(line) ?? [];
      if (token === undefined) break;
      at = TOKEN.lastIndex;
      if (token === ';') {
        this.text += line.slice(start, at);
        statements.push(...this.flush());
        start = at;
        continue;
      }
      if (/^(\/\*|[eE]?'|"|\$.*\$)$/.test(token)) this.opener = token.replace(/^E'/, "e'");
      this.commentDepth = Number(token === '/*');
      this.hasContent ||= token !== '/*' && !token.startsWith('--');
    }
    this.text = this.isOpen ? `${this.text}${line.slice(start)}\n` : '';
    return statements;
  }

  /** Returns the statement in progress, if there is one, and forgets it. */
  flush(): string[] {
    const statements = this.isOpen ? [this.text.trim()] : [];
    this.text = this.opener = '';
    this.hasContent = false;
    return statements;
  }

  /** Moves past the rest of what is open, or to the end of the line. */
  private skipInside(line: string, from: number): number {
    let at = from;
    while (this.opener !== '' && at < line.length) {
      const closer = { '/*': '*/', "e'": "'" }[this.opener] ?? this.opener;
      if (this.opener === "e'" && (line[at] === '\\' || line.startsWith("''", at))) at += 2;
      else if (this.opener === '/*' && line.startsWith('/*', at))
        [at, this.commentDepth] = [at + 2, this.commentDepth + 1];
      else if (!line.startsWith(closer, at)) at++;
      else {
        at += closer.length;
        if (this.opener !== '/*' || --this.commentDepth === 0) this.opener = '';
      }
    }
    return at;
  }
}
