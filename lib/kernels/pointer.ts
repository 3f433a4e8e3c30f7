/** An address in one node's WebAssembly memory. 0 stands for "none". */
export type Pointer = number & { readonly unit?: 'pointer' };
