package source

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/soma-ndn/soma/wban/source/records"
)

// openWorkbook opens the one sheet that has readings, or else the one that the user has named.
func openWorkbook(path string, file io.Reader, options Options) (Source, error) {
	book, err := records.OpenWorkbook(file)
	if err != nil {
		return nil, locate(path, err)
	}
	defer book.Close()
	open := func(sheet string, options Options) (Source, error) {
		write := func(w io.Writer) error { return book.WriteTable(w, sheet) }
		return openWritten(fmt.Sprintf("%s, sheet %q", path, sheet), write, openFile, options)
	}
	sheets := book.Sheets()
	var skipped []string
	switch {
	case options.Sheet != "":
		at := slices.IndexFunc(sheets, func(sheet string) bool { return strings.EqualFold(sheet, options.Sheet) })
		if at < 0 {
			return nil, locate(path, fmt.Errorf("--sheet %q: there is no such sheet; there are %q", options.Sheet, sheets))
		}
		sheets = sheets[at : at+1]
	case len(sheets) > 1:
		sheets, skipped, err = withReadings(sheets, func(sheet string) (Source, error) {
			trial := options
			trial.Check, trial.Signals = true, nil
			return open(sheet, trial)
		})
	}
	if err == nil && len(sheets) != 1 {
		err = locate(path, fmt.Errorf("the sheets %q each have readings; pass --sheet with one of them", sheets))
	}
	if err != nil {
		return nil, err
	}
	s, err := open(sheets[0], options)
	if t, ok := s.(*tableFile); ok {
		t.describeAs(fmt.Sprintf("%s, on the sheet %q of a workbook", t.description.Format, sheets[0]), skipped)
	}
	return s, err
}

// withReadings returns the sheets that may have readings, and says why each of the others is skipped. A sheet whose fault lies in
// its rows counts, so that it is never passed over for a summary of itself. One with no time counts only if no other does.
func withReadings(sheets []string, try func(sheet string) (Source, error)) (kept, skipped []string, err error) {
	var untimed []string
	for _, sheet := range sheets {
		s, fault := try(sheet)
		t, isTable := s.(*tableFile)
		_, isInRows := errors.AsType[rowsError](fault)
		switch {
		case isTable && t.reader.HasTime(), isInRows:
			kept = append(kept, sheet)
		case isTable:
			untimed = append(untimed, sheet)
		default:
			err = cmp.Or(err, fault)
		}
		if isTable {
			_ = t.Close() // It was only read.
		}
	}
	if len(kept) == 0 {
		kept = untimed
	}
	for _, sheet := range sheets {
		if !slices.Contains(kept, sheet) {
			skipped = append(skipped, fmt.Sprintf("the sheet %q, which has no table of times and values; --sheet picks it", sheet))
		}
	}
	if len(kept) > 0 {
		err = nil
	}
	return kept, skipped, err
}
