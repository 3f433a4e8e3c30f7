/**
 * Unicode's simple case mapping, which PostgreSQL uses: each character becomes exactly one, whatever stands beside it.
 * JavaScript has only the full mapping, in which ß becomes SS and a final Σ becomes ς.
 */

/** The characters whose full mapping is longer, and which still have a simple one. The small Greek ones have an iota below. */
const LOWER = new Map([['İ', 'i']]);
const UPPER = new Map([...'ᾀᾁᾂᾃᾄᾅᾆᾇᾐᾑᾒᾓᾔᾕᾖᾗᾠᾡᾢᾣᾤᾥᾦᾧᾳῃῳ'].map((small, i) => [small, 'ᾈᾉᾊᾋᾌᾍᾎᾏᾘᾙᾚᾛᾜᾝᾞᾟᾨᾩᾪᾫᾬᾭᾮᾯᾼῌῼ'[i]]));

export function convertCase(text: string, upper: boolean): string {
  const fully = (part: string): string => (upper ? part.toUpperCase() : part.toLowerCase());
  const whole = fully(text);
  if (whole.length === text.length && !text.includes('Σ')) return whole;
  return Array.from(text, (character) => {
    const mapped = fully(character);
    return mapped.length === character.length ? mapped : ((upper ? UPPER : LOWER).get(character) ?? character);
  }).join('');
}
