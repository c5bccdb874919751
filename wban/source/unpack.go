package source

import (
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"

	"github.com/soma-ndn/soma/wban/source/records"
	"github.com/soma-ndn/soma/wban/source/reorder"
)

// A file that is compressed, a workbook or a document of JSON is first written out as text, in a temporary
// file. So one reader works out what the columns and times mean, whatever they came in.

// headSize is how many bytes show how a file is packed.
const headSize = 64 << 10

type packing int

const (
	plainText packing = iota
	gzipped
	zipped
	oldOffice
	jsonDocument
)

// packingOf goes by a file's first bytes, and not by its name.
func packingOf(head []byte, piped bool) packing {
	switch {
	case bytes.HasPrefix(head, []byte("\x1f\x8b\x08")):
		return gzipped
	case bytes.HasPrefix(head, []byte("PK\x03\x04")):
		return zipped
	case bytes.HasPrefix(head, []byte("\xd0\xcf\x11\xe0")):
		return oldOffice
	case records.IsDocument(head, piped):
		return jsonDocument
	}
	return plainText
}

// openRegular opens a file that can be read again, and is no EDF or WFDB recording.
func openRegular(path string, file io.ReadSeekCloser, options Options) (s Source, err error) {
	head, _ := io.ReadAll(io.LimitReader(file, headSize)) // Whoever reads on meets any fault again.
	if _, err := file.Seek(0, io.SeekStart); err != nil {
		return nil, err
	}
	packed := packingOf(head, false)
	switch {
	case packed == gzipped:
		return openGzipped(path, file, options)
	case packed == zipped:
		s, err = openWorkbook(path, file, options)
	case packed == oldOffice:
		err = locate(path, errors.New("this is a workbook of Excel 97 to 2003, or one with a password; save it as .xlsx with none, or as CSV"))
	case options.Sheet != "":
		err = locate(path, errors.New("--sheet is for a workbook, and this is none"))
	case packed == jsonDocument:
		s, err = openDocument(path, file, options)
	default:
		return openLines(path, file, options)
	}
	if err == nil {
		_ = file.Close() // It was only read, and its text is in another file now.
	}
	return s, err
}

func openGzipped(path string, file io.ReadCloser, options Options) (Source, error) {
	if options.unzipped {
		return nil, locate(path, errors.New("the file is compressed twice; unpack it once"))
	}
	options.unzipped = true
	unzipped, err := gzip.NewReader(file)
	if err != nil {
		return nil, locate(path, err)
	}
	s, err := openCopy(path, readCloser{unzipped, file}, options)
	if errors.Is(err, io.ErrUnexpectedEOF) {
		return nil, locate(path, errors.New("the compressed file is cut short"))
	}
	return s, err
}

func openDocument(path string, file io.ReadSeeker, options Options) (Source, error) {
	d, err := records.Survey(file)
	if err != nil {
		return nil, locate(path, err)
	}
	if d.IsSenML() {
		return openWritten(path+" (with a line for each record)", d.WriteLines, openLines, options)
	}
	options.allTexts = true
	s, err := openWritten(path+" (as a table, whose line 2 is the first record)", d.WriteTable, openFile, options)
	if t, ok := s.(*tableFile); ok {
		t.describeAs("JSON records", d.Skipped())
		t.description.HeaderLine = 0
	}
	return s, err
}

// openWritten opens what a function writes.
func openWritten(place string, write func(io.Writer) error, open func(string, io.ReadSeekCloser, Options) (Source, error), options Options) (s Source, err error) {
	file, err := reorder.TempFile()
	if err != nil {
		return nil, err
	}
	err = locate(place, write(&boundedWriter{Writer: file}))
	if err == nil {
		_, err = file.Seek(0, io.SeekStart)
	}
	if err == nil {
		s, err = open(place, file, options)
	}
	if err != nil {
		return nil, errors.Join(err, file.Close())
	}
	return s, nil
}

type boundedWriter struct {
	io.Writer
	size int64
}

func (w *boundedWriter) Write(p []byte) (int, error) {
	w.size += int64(len(p))
	if w.size > maxSpool {
		return 0, fmt.Errorf("as text it is larger than %d GiB", maxSpool>>30)
	}
	return w.Writer.Write(p)
}

// describeAs replaces what is true only of the text that was written for a table, and adds what was left out of that.
func (s *tableFile) describeAs(format string, skipped []string) {
	s.description.Format = format
	s.description.Encoding, s.description.Separator = "", ""
	for _, what := range skipped {
		s.description.Skipped = append(s.description.Skipped, what)
		s.notes = append(s.notes, "skipped "+what)
	}
}
