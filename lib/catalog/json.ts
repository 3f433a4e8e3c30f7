/** JSON for the catalog and for commit records. What JSON lacks becomes an object with one key, such as {"$bigint": "7"}. */
export function toJson(data: unknown): string {
  return JSON.stringify(data, (_, value) => {
    if (typeof value === 'bigint') return { $bigint: String(value) };
    if (typeof value === 'number' && !Number.isFinite(value)) return { $number: String(value) };
    return value instanceof Uint8Array ? { $bytes: Buffer.from(value).toString('base64') } : value;
  });
}

export function fromJson<Data>(text: string): Data {
  return JSON.parse(text, (_, value) => {
    if (value?.$bigint !== undefined) return BigInt(value.$bigint);
    if (value?.$number !== undefined) return Number(value.$number);
    return value?.$bytes === undefined ? value : new Uint8Array(Buffer.from(value.$bytes, 'base64'));
  });
}
