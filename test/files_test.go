package test

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"testing"

	"github.com/klauspost/compress/s2"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/storage/segment"
	"github.com/soma-ndn/soma/wban/block"
)

// filesIn returns the content of each file under a folder, by its path. It passes over what a running program removes meanwhile.
func filesIn(t testing.TB, dir string) map[string]string {
	files := map[string]string{}
	testkit.Check(t, filepath.WalkDir(dir, func(path string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return segment.IgnoreMissing(err)
		}
		content, err := os.ReadFile(path)
		files[path] = string(content)
		return segment.IgnoreMissing(err)
	}))
	return files
}

// contentOf returns all that somebody without keys can get out of the files under a folder:
// their names, their bytes, and whatever in them can be decompressed, deleted records included.
func contentOf(t testing.TB, dir string) (all []byte) {
	for path, content := range filesIn(t, dir) {
		name := filepath.Base(path)
		all = append(all, name...)
		all = append(all, content...)
		for _, record := range recordsIn(t, name, []byte(content)) {
			if batch, err := s2.Decode(nil, record[1:]); err == nil { // A batch of the log starts with its format.
				record = batch
			}
			all = append(all, record...)
			all = append(all, readingsIn(record)...)
		}
	}
	return all
}

// recordsIn returns none for a file that is encrypted, or is of another kind.
func recordsIn(t testing.TB, name string, content []byte) [][]byte {
	store := segment.InMemory(int64(len(content)))
	testkit.Check(t, store.Write(name, 0, content, false))
	contents, err := store.Records(name)
	if !errors.Is(err, segment.ErrEncrypted) {
		testkit.Check(t, err)
	}
	return contents.Records
}

// readingsIn returns the packets of each block that starts anywhere in some bytes.
func readingsIn(data []byte) (packets []byte) {
	const typeData = 6
	var codec block.Codec
	for at := range data {
		if data[at] != typeData {
			continue
		}
		b, err := block.Parse(ndn.Aged{Wire: data[at:]})
		if err != nil {
			continue
		}
		rows, _ := codec.Rows(b) // Bytes may look like the start of a block by chance.
		for _, row := range rows {
			packets = append(packets, row.Packet(b.Stream).Wire...)
		}
	}
	return packets
}
