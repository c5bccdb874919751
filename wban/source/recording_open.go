package source

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/soma-ndn/soma/wban/edf"
	"github.com/soma-ndn/soma/wban/source/wallclock"
	"github.com/soma-ndn/soma/wban/source/wfdb"
)

// errNoRecording means that a path leads to no EDF file or WFDB record. It may be a table.
var errNoRecording = errors.New("not a binary recording")

// openRecording opens an EDF file, or a WFDB record by its header, a signal file or its name.
func openRecording(path string, options Options) (Source, error) {
	r := &recording{place: path}
	channels, err := r.recognize(path)
	if err == nil {
		err = r.choose(channels, options)
	}
	if err != nil {
		return nil, errors.Join(err, r.Close())
	}
	return r, nil
}

// openCopiedEDF is openRecording for what has come through a pipe.
func openCopiedEDF(place string, file *spool, options Options) (Source, error) {
	start := make([]byte, edf.Block)
	n, _ := file.copied.ReadAt(start, 0) // Whoever reads on meets any fault again.
	if !edf.Recognize(start[:n]) {
		return nil, errNoRecording
	}
	r := &recording{place: place, files: []io.Closer{file}}
	channels, err := r.openEDF(io.NewSectionReader(file.copied, 0, file.size))
	if err != nil {
		return nil, err
	}
	return r, r.choose(channels, options)
}

// open opens a regular file, which stays open until the recording is closed. It refuses a pipe, whose opening could
// wait for ever.
func (r *recording) open(path string) (*io.SectionReader, error) {
	info, err := os.Stat(path)
	if err != nil {
		return nil, err
	}
	if !info.Mode().IsRegular() {
		return nil, fmt.Errorf("%s is not a regular file", path)
	}
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	r.files = append(r.files, file)
	return io.NewSectionReader(file, 0, info.Size()), nil
}

// findHeader reads the WFDB header of a record's name. It returns nil if there is none.
func (r *recording) findHeader(record string) (path string, h *wfdb.Header, err error) {
	for _, path := range []string{record + ".hea", record + ".HEA"} {
		if file, err := r.open(path); err == nil {
			h, err := wfdb.ReadHeader(file)
			return path, h, err
		}
	}
	return "", nil, nil
}

// recognize opens the recording that a path leads to, by its content and the files beside it.
func (r *recording) recognize(path string) ([]channel, error) {
	file, err := r.open(path)
	if errors.Is(err, fs.ErrNotExist) {
		if headerPath, h, err := r.findHeader(path); h != nil {
			return r.openWFDB(headerPath, h, err)
		}
	}
	if err != nil {
		return nil, errNoRecording
	}
	start := make([]byte, 4*edf.Block)
	n, _ := file.ReadAt(start, 0) // Whoever reads on meets any fault again.
	start = start[:n]
	if edf.Recognize(start) {
		return r.openEDF(file)
	}
	extension := strings.ToLower(filepath.Ext(path))
	h, err := wfdb.ReadHeader(file)
	if extension == ".hea" || len(h.Signals) > 0 && isFile(filepath.Join(filepath.Dir(path), h.Signals[0].File)) {
		return r.openWFDB(path, h, err)
	}
	// A signal file has no mark of its own. It is named after its record, perhaps with a suffix.
	folder, name := filepath.Split(path)
	stem := strings.TrimSuffix(name, filepath.Ext(name))
	for end := len(stem); end > 0; end-- {
		headerPath, h, err := r.findHeader(folder + stem[:end])
		if h != nil && (slices.ContainsFunc(h.Signals, func(s wfdb.Signal) bool { return s.File == name }) ||
			err != nil && extension == ".dat" && end == len(stem)) {
			return r.openWFDB(headerPath, h, err)
		}
	}
	return nil, unrecognized(path, start)
}

func isFile(path string) bool {
	info, err := os.Stat(path)
	return err == nil && info.Mode().IsRegular()
}

// unrecognized explains a file that is named like a recording, and is no text either.
func unrecognized(path string, start []byte) error {
	wide := bytes.HasPrefix(start, []byte("\xff\xfe")) || bytes.HasPrefix(start, []byte("\xfe\xff"))
	binary := !wide && slices.ContainsFunc(start, func(b byte) bool { return b < '\t' })
	switch extension := strings.ToLower(filepath.Ext(path)); {
	case binary && extension == ".dat":
		return fmt.Errorf("%s is not text; if it is a WFDB signal file, the .hea file that names it must be beside it", path)
	case (extension == ".edf" || extension == ".bdf") && (binary || !bytes.ContainsAny(start, "\r\n")):
		return fmt.Errorf("%s: byte 0: the file starts with %.8q, which is not how EDF or BDF starts", path, start)
	}
	return errNoRecording
}

func (r *recording) openEDF(file *io.SectionReader) (channels []channel, err error) {
	reader, err := edf.Open(file, file.Size())
	if err != nil {
		return nil, locate(r.place, err)
	}
	r.opened = opened{frames: reader, format: reader.Format(), start: reader.Start, duration: reader.Duration, notes: reader.Notes}
	r.began = startOfEDF(reader)
	for i, s := range reader.Signals {
		if reader.Usable(i) {
			channels = append(channels, channel{i, s.Label, s.Unit, s.Samples, math.Abs(s.Step())})
		}
	}
	return channels, nil
}

// startOfEDF adds the first record's onset, which gives the fraction of a second that the header cannot.
func startOfEDF(reader *edf.Reader) wallclock.Start {
	start := wallclock.Start{Kind: wallclock.Zoneless, Time: reader.Start.Add(reader.FirstOnset)}
	switch zone := wallclock.Fixed(reader.Zone); {
	case reader.Start.IsZero():
		return wallclock.Start{}
	case reader.IsAnonymous():
		start.Kind = wallclock.TimeOfDay
	case zone != nil:
		instant, _, _ := wallclock.Instants(start.Time, zone) // A fixed zone skips no time.
		start = wallclock.Start{Kind: wallclock.Zoned, Time: instant.In(zone)}
	}
	return start
}

func startOfWFDB(h *wfdb.Header) wallclock.Start {
	switch {
	case !h.Start.IsZero():
		return wallclock.Start{Kind: wallclock.Zoneless, Time: h.Start}
	case h.TimeOfDay != nil:
		return wallclock.Start{Kind: wallclock.TimeOfDay, Time: *h.TimeOfDay}
	}
	return wallclock.Start{}
}

// openWFDB takes a header with the fault that reading it met, if any.
func (r *recording) openWFDB(path string, h *wfdb.Header, fault error) (channels []channel, err error) {
	r.place = path
	if fault != nil {
		return nil, locate(path, fault)
	}
	reader, err := wfdb.Open(h, func(name string) (wfdb.File, error) {
		if !filepath.IsLocal(name) {
			return nil, fmt.Errorf("%q is outside the header's folder; move it there, and name it so in the header", name)
		}
		return r.open(filepath.Join(filepath.Dir(path), name))
	})
	if err != nil {
		return nil, locate(path, err)
	}
	r.opened = opened{frames: reader, format: "WFDB", start: h.Start, duration: 1 / h.Rate, notes: reader.Notes}
	r.began = startOfWFDB(h)
	for i, s := range h.Signals {
		channels = append(channels, channel{i, s.Label, s.Unit, s.Samples, math.Abs(1 / s.Gain)})
	}
	return channels, nil
}
