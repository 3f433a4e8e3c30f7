/** What kernels borrow from JavaScript: the rare hard cases of converting doubles and letter case, callbacks and the clock. */

export declare function parseDouble(bytes: usize, length: i32): f64;

/** Returns the length written, at most 32. */
export declare function formatDouble(value: f64, out: usize): i32;

/** Returns the length written, at most three times the original. */
export declare function convertCase(upper: bool, bytes: usize, length: i32, out: usize): i32;

/** Runs a function that `Allocator.callback` has registered. It may allocate, read, write or throw, but not wait. */
export declare function callBack(callback: i32, argument: i32): i32;

export declare function readClock(): f64;
