// Package records writes a sheet of a workbook, or the records of a JSON document, as a table with tabs between its cells.
// It decides nothing about what they mean, which package table does. A number keeps its value whatever its format
// shows, and a date is written in ISO 8601.
package records

import (
	"bufio"
	"io"
	"strings"
)

// tableWriter writes a line for each row, so that a fault's line is its row.
type tableWriter struct{ *bufio.Writer }

func newTableWriter(w io.Writer) tableWriter { return tableWriter{bufio.NewWriterSize(w, 64<<10)} }

func (w tableWriter) writeRow(cells []string) error {
	for i, cell := range cells {
		if strings.ContainsAny(cell, "\t\r\n\x00") {
			cell = strings.Join(strings.Fields(strings.ReplaceAll(cell, "\x00", " ")), " ")
		}
		if strings.Contains(cell, `"`) {
			cell = `"` + strings.ReplaceAll(cell, `"`, `""`) + `"`
		}
		cells[i] = cell
	}
	_, err := w.WriteString(strings.Join(cells, "\t") + "\n")
	return err
}

// plainNumber adds a zero to a number such as 1.234, so that its point cannot be taken to group thousands.
func plainNumber(number string) string {
	if _, fraction, _ := strings.Cut(number, "."); len(fraction) == 3 && !strings.ContainsAny(fraction, "eE") {
		return number + "0"
	}
	return number
}
