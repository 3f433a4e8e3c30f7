/** What kernels borrow from JavaScript: exact conversion between doubles and their digits, for the rare hard cases. */

export declare function parseDouble(bytes: usize, length: i32): f64;

/** Returns the length written, at most 32. */
export declare function formatDouble(value: f64, out: usize): i32;
