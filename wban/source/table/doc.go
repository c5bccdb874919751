// Package table reads delimited text whose layout it has to work out, such as a CSV file from a spreadsheet or a
// device. It yields rows of timed cells, of which package source makes signals and samples.
//
// Five rules decide what a table means. The first three look only at the head, which is its first 1,000 lines or
// 256 KiB. The rest is streamed, so memory does not grow with the file.
//
//  1. The separator is the one that turns the most lines into rows of values (separator.go).
//
//  2. The data is what most rows look like (grid.go), and the header is the line above it that best names its
//     columns (header.go). Other lines above it may give the rows' period and start (settings.go). Only the makers in
//     vendors.go need more than that.
//
//  3. Each column has one role, which its label suggests and its cells must bear out. It gives the time
//     (timing.go), or says whose value a row holds (naming.go), or holds values, or is skipped for a stated reason
//     (columns.go). A cell may hold several values (multiple.go).
//     Of several possible times, the one that tells the most rows apart wins. All the words that
//     labels are known by are in words.go.
//
//  4. A line that is no reading is skipped and counted. A line that looks like a reading but cannot be read is a
//     trailer if no reading follows it, and otherwise an error (skip.go).
//
//  5. Nothing that changes a value or a time is guessed in silence. Whether 01/02/2024 has the day first
//     (calendar.go), 10:15 has hours (clock.go) or 1,234 has decimals (marks.go) is assumed while the rows give
//     evidence. Reader.Settle then says whether they must be read again, and Reader.Doubts lists what is still
//     ambiguous, each with the flag that settles it.
//
// A live table, such as one on a pipe, has no end at which to be judged and must outlast any one row. Its layout is
// chosen as soon as it is evident, and after an Error the Reader goes on with the next row (live.go).
package table
