/** Words that often name a column and are seldom a value. They are the last evidence when a header looks like its data. */
const WORDS = new Set(
  `account address age amount answer artist author body brand capital category city class code col color colour column
  comment company content country county created currency customer date day department desc description district email employee
  event field file first firstname gender genre group header id identifier item job key kind label language last lastname level
  link location login message model month name note number owner path phone place postcode price product province qty quantity
  question rank ref reference region remark result role score sex size sku source species state status street subject summary
  surname tag target team term text time timestamp title total type unit url user username val value version weight word year zip
  adresse apellido ciudad cidade datum fecha land naam nachname nom nombre nome ort país pays prénom stadt ville vorname wert`.split(
    /\s+/,
  ),
);

function isCommon(word: string): boolean {
  return WORDS.has(word) || WORDS.has(word.replace(/(s|\d)$/, ''));
}

/** Whether a cell is one such word, or half of the cells have one among theirs. */
export function hasHeaderWords(row: readonly (string | null)[]): boolean {
  const cells = row.map((cell) =>
    (cell ?? '')
      .slice(0, 100)
      .trim()
      .replace(/(?<=\p{Ll})(?=\p{Lu})/gu, ' ')
      .toLowerCase()
      .split(/[\s_-]+/),
  );
  const telling = cells.filter((words) => words.length <= 4 && words.some(isCommon));
  return telling.some((words) => words.length === 1) || (row.length > 1 && 2 * telling.length > row.length);
}
