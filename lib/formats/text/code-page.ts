/**
 * Guesses the code page of text that is not Unicode. chardet goes by the statistics of prose, and a table's text is mostly
 * names, in which it often takes French for Czech. So the pages are first ranked by how many of the words could be words.
 */
import { analyse } from 'chardet';
import iconv from 'iconv-lite';

/** The letters beyond ASCII of each language, under the page that it is written in. A tie goes to the earlier page. */
const LATIN_PAGES = {
  'windows-1252': 'àâæçèéêëîïôœùûüÿ äöüß áéíñóúüºª àáâãçéêíóôõú àèéìíïòóúç åäöæøéü áðéíóúýþæö šžõäöü',
  'windows-1254': 'âçğıİîöşüû',
  'windows-1250': 'ąćęłńóśźż áäčďéěíľňóôřšťúůýž áéíóöőúüű čćđšž ăâîşţ',
  'windows-1257': 'ąčęėįšųūž āčēģīķļņšūž',
  'iso-8859-2': 'ąćęłńóśźż áäčďéěíľňóôřšťúůýž čćđšž',
};
const OTHER_PAGES =
  'windows-1251 gb18030 shift_jis euc-kr big5 euc-jp windows-1253 windows-1255 windows-1256 koi8-r'.split(' ');
/** A word of another script has nothing of a second, and no capital after a small letter. */
const OTHER_WORD =
  /^(?:[А-ЯЁІЇЄ]+|[А-ЯЁІЇЄ]?[а-яёіїє]+|[Α-Ω]+|[Ά-Ω]?[ά-ώ]+|[א-ת]+|[ء-ْ]+|[가-힣]+|[\w\u3000-\u30ff\u4e00-\u9fff\uff01-\uff5e]+)$/u;
/** Signs that may stand before or after a word. */
const EDGES = /^[¿¡£¥©®§°±µ·×½¼]+|(?:[°²®©™·½¼]|(?<=m)³)+$/g;
/** A stray symbol must not tip a Western file into a rarer page. Korean always passes for Chinese and Hebrew for Russian,
 * and seldom the reverse. */
const FAVOURED: Record<string, number> = { 'windows-1252': 0.05, 'euc-kr': 0.01, 'windows-1255': 0.02 };
/** Turkish ı and ş in the Western page are Icelandic letters, but in places where Icelandic seldom has them. */
const NOT_ICELANDIC = /.þ|^Ý|^[a-zA-Zçöü]*ý[a-zçöüý]*$/;
const MAX_WORDS = 2000;

function wordsOf(evidence: Buffer, page: string): string[] {
  const words = iconv.decode(evidence, page).split(/[^A-Za-z\P{ASCII}]|[\u00a0«»‘’„“”–—…•€]/u);
  return words.filter((word) => /\P{ASCII}/u.test(word)).slice(0, MAX_WORDS);
}

function shareOf(words: readonly string[], isWord: (word: string) => boolean): number {
  return words.length === 0 ? 1 : words.filter(isWord).length / words.length;
}

function isLatinWord(whole: string, alphabets: readonly string[]): boolean {
  const word = whole.replace(EDGES, '');
  const accented = [...word.replace(/\p{ASCII}/gu, '')];
  const isSpelled = (letters: string): boolean =>
    accented.every((letter) => letters.includes(letter) || letters.includes(letter.toLowerCase()));
  return (
    (word.length <= 1 || accented.length < word.length) &&
    !/\p{Ll}[^\p{ASCII}\P{Lu}]/u.test(word.replace('ß', '')) &&
    !(alphabets.some((letters) => letters.includes('þ')) && NOT_ICELANDIC.test(word)) &&
    alphabets.some(isSpelled)
  );
}

/** Two pages give a meaning to almost any bytes. Those of their everyday characters are all above 0xA0. */
function isEveryday(word: string, page: string): boolean {
  return (
    !['gb18030', 'euc-kr'].includes(page) || iconv.encode(word.replace(/\w/g, ''), page).every((byte) => byte > 0xa0)
  );
}

/** `evidence` is phrases that are not ASCII. */
export function guessCodePage(evidence: Buffer): string {
  const latin = Object.entries(LATIN_PAGES).map(([page, letters]) => ({
    page,
    share: shareOf(wordsOf(evidence, page), (word) => isLatinWord(word, letters.split(' '))),
  }));
  const confidences = new Map(analyse(evidence).map(({ name, confidence }) => [name.toLowerCase(), confidence]));
  const others = OTHER_PAGES.toSorted(
    (left, right) => (confidences.get(right) ?? 0) - (confidences.get(left) ?? 0),
  ).map((page) => {
    // In a page of two-byte characters, an accent swallows the letter after it and looks like one sign in a Latin word.
    const isWord = (word: string): boolean =>
      OTHER_WORD.test(word) && isEveryday(word, page) && !/^[A-Za-z]*.[A-Za-z]*$/u.test(word);
    return { page, share: shareOf(wordsOf(evidence, page), isWord) };
  });
  const readable = [...latin, ...others].filter(({ page }) => !iconv.decode(evidence, page).includes('\ufffd'));
  const weight = ({ page, share }: (typeof latin)[number]): number => share + (FAVOURED[page] ?? 0);
  return readable.sort((left, right) => weight(right) - weight(left))[0]?.page ?? latin[0].page;
}
