package records

import (
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/xuri/excelize/v2"
)

// A workbook is held in memory, and its parts are unpacked into temporary files.
const maxWorkbook, maxUnpacked = 256 << 20, 2 << 30

// Workbook is an .xlsx file.
type Workbook struct {
	file *excelize.File
	// from1904 is set if its dates count from 1904, as those of an old Mac do.
	from1904 bool
}

// OpenWorkbook reads all of r.
func OpenWorkbook(r io.Reader) (*Workbook, error) {
	limited := &io.LimitedReader{R: r, N: maxWorkbook + 1}
	file, err := excelize.OpenReader(limited, excelize.Options{UnzipSizeLimit: maxUnpacked})
	if limited.N == 0 {
		err = fmt.Errorf("it is larger than %d MiB", maxWorkbook>>20)
	}
	if err == nil && len(file.GetSheetList()) == 0 {
		err = errors.Join(errors.New("it has no sheet"), file.Close())
	}
	if err != nil {
		return nil, fmt.Errorf("this zip file cannot be read as an .xlsx workbook (%w); save it as one or as CSV, or unpack it", err)
	}
	properties, _ := file.GetWorkbookProps() // A workbook that has none has the usual dates.
	return &Workbook{file: file, from1904: properties.Date1904 != nil && *properties.Date1904}, nil
}

// Close removes the temporary files.
func (b *Workbook) Close() error { return b.file.Close() }

// Sheets lists the sheets in order.
func (b *Workbook) Sheets() []string { return b.file.GetSheetList() }

// WriteTable writes a sheet. It reads that twice side by side, since only the way a number is shown tells that it is a date.
func (b *Workbook) WriteTable(w io.Writer, sheet string) error {
	stored, err := b.file.Rows(sheet)
	if err != nil {
		return err
	}
	defer stored.Close()
	shown, err := b.file.Rows(sheet)
	if err != nil {
		return err
	}
	defer shown.Close()
	out := newTableWriter(w)
	width := 0
	for stored.Next() && shown.Next() {
		cells, storedErr := stored.Columns(excelize.Options{RawCellValue: true})
		looks, shownErr := shown.Columns()
		if err := errors.Join(storedErr, shownErr); err != nil {
			return err
		}
		for i := range min(len(cells), len(looks)) {
			cells[i] = b.cell(cells[i], looks[i])
		}
		if len(cells) > 0 { // A sheet leaves out the empty cells at a row's end.
			width = max(width, len(cells))
			cells = append(cells, slices.Repeat([]string{""}, width-len(cells))...)
		}
		if err := out.writeRow(cells); err != nil {
			return err
		}
	}
	return errors.Join(stored.Error(), out.Flush())
}

// cell writes a value by what is stored, and by the kind that its look shows.
func (b *Workbook) cell(stored, look string) string {
	number, err := strconv.ParseFloat(stored, 64)
	switch {
	case err != nil:
		return stored
	case look == "TRUE" || look == "FALSE":
		return look
	case look == stored && !strings.ContainsAny(stored, "eE"): // It may be text, such as 0830 or 1.200.
		return stored
	case strings.HasSuffix(look, "%") && math.Abs(shownNumber(look)-math.Abs(number*100)) <= 0.5:
		return plainNumber(digits(number*100)) + "%"
	case strings.HasSuffix(look, "%"): // The sign is only added to the number.
		return plainNumber(digits(number)) + "%"
	case showsTime(look, number):
		return b.time(number)
	}
	return plainNumber(digits(number))
}

// shownNumber reads the digits of a cell's look, without any sign, grouping or unit. It is NaN if they make no number.
func shownNumber(look string) float64 {
	isOther := func(r rune) bool { return !strings.ContainsRune("0123456789.,", r) }
	first := append(strings.FieldsFunc(look, isOther), "")[0]
	number, err := strconv.ParseFloat(strings.ReplaceAll(first, ",", ""), 64)
	if err != nil {
		return math.NaN()
	}
	return number
}

// showsTime reports whether a number of days is shown as a clock, or else is of these decades and is not shown as itself.
func showsTime(look string, days float64) bool {
	const from1970, to2100 = 24000, 73000
	if strings.Contains(look, ":") && !strings.Contains(look, ": ") {
		return days >= 0 && days < lastDay
	}
	return days > from1970 && days < to2100 && !(math.Abs(shownNumber(look)-days) <= 0.5) && !strings.Contains(look, "E+")
}

// digits leaves out those past the 15 that a spreadsheet keeps, which would make 36.6 into 36.600000000000001.
func digits(number float64) string {
	if number != float64(int64(number)) {
		number, _ = strconv.ParseFloat(strconv.FormatFloat(number, 'g', 15, 64), 64)
	}
	return strconv.FormatFloat(number, 'f', -1, 64)
}

// A spreadsheet's time is a number of days. Less than firstDay of them is a time of day or a duration, and lastDay is in 9999.
const firstDay, lastDay = 366, 2958465

// time is exact to the millisecond, as a spreadsheet is.
func (b *Workbook) time(days float64) string {
	millis := int64(days*24*3600*1000 + 0.5)
	epoch := time.Date(1899, time.December, 30, 0, 0, 0, 0, time.UTC)
	if b.from1904 {
		epoch = time.Date(1904, time.January, 1, 0, 0, 0, 0, time.UTC)
	}
	t := time.UnixMilli(epoch.UnixMilli() + millis).UTC()
	if days < firstDay {
		return fmt.Sprintf("%02d:%s", millis/(3600*1000), t.Format("04:05.999"))
	}
	return t.Format("2006-01-02 15:04:05.999")
}
