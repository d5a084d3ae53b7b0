// The core's pipelines, in clocks. After adding a stage, change its line here: a wrong one fails a proof.

// From an update at a table's ports, and from `clear`, to the write port of the memory's array.
`define UPDATE 13
`define CLEAR 3
// The updates ahead of it that an update is compared with.
`define UNSEEN 9
// From a table's `scan_row` to the array's read port, and to `row`.
`define READ 3
`define SCAN 8
// From the epoch's mode to the pair that it makes, and from there to the tables.
`define PAIRED 5
`define HASHED 62
// From an outcome to its counter.
`define COUNTED 3
// From an index to the header's word.
`define HEADER 3
// Through one match between two lanes.
`define MATCH 2
