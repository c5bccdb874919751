package segment_test

import (
	"bytes"
	"errors"
	"slices"
	"strings"
	"testing"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/security/vault"
	"github.com/soma-ndn/soma/storage/segment"
	"github.com/soma-ndn/soma/storage/segment/segmenttest"
)

var key = vault.New([]byte("secret"))

// inBothForms runs a test on an empty disk, in the clear and then encrypted.
func inBothForms(t *testing.T, test func(*testing.T, *segmenttest.Disk, *segment.Store)) {
	for name, sealer := range map[string]segment.Sealer{"plain": nil, "encrypted": key} {
		t.Run(name, func(t *testing.T) {
			disk := segmenttest.NewDisk(1 << 20)
			test(t, disk, disk.Store(sealer))
		})
	}
}

func records(texts ...string) (all [][]byte) {
	for _, text := range texts {
		all = append(all, []byte(text))
	}
	return all
}

func read(t *testing.T, s *segment.Store, name string) (texts []string, c segment.Contents) {
	t.Helper()
	c, err := s.Records(name)
	testkit.Check(t, err)
	texts = []string{}
	for _, record := range c.Records {
		texts = append(texts, string(record))
	}
	return texts, c
}

// fill writes a file a record at a time, and returns where each ends. One record looks like a frame.
func fill(t *testing.T, s *segment.Store) (texts []string, ends []int64) {
	texts = []string{"first", "", "\xb5\x9e\x53\x01\x00\x00\x00\x04\x00\x00\x00\x00", strings.Repeat("long", 70), "last"}
	var end int64
	for _, text := range texts {
		var err error
		end, err = s.Append("file", end, records(text), true)
		testkit.Check(t, err)
		ends = append(ends, end)
	}
	return texts, ends
}

func TestAPlainFrameHasKnownBytes(t *testing.T) {
	disk := segmenttest.NewDisk(1 << 10)
	_, err := disk.Store(nil).Append("log", 0, records("hi"), true)
	testkit.Check(t, err)
	testkit.Equal(t, disk.Content("log"), testkit.Hex("b59e53 01 00000006 6869 215e6db6"))
}

func TestATornWriteCostsOnlyItsRecord(t *testing.T) {
	inBothForms(t, func(t *testing.T, disk *segmenttest.Disk, s *segment.Store) {
		texts, ends := fill(t, s)
		whole := disk.Content("file")
		for cut := range whole {
			sound, _ := slices.BinarySearch(ends, int64(cut)+1)
			// A file may also have grown before its content was written.
			for _, rest := range [][]byte{nil, bytes.Repeat([]byte{^whole[cut]}, len(whole)-cut)} {
				disk.Set("file", slices.Concat(whole[:cut], rest))
				got, c := read(t, s, "file")
				testkit.Equal(t, got, texts[:sound])
				testkit.Equal(t, c.Damaged, false)

				_, err := s.Append("file", c.End, records("next"), true)
				testkit.Check(t, err)
				got, c = read(t, s, "file")
				testkit.Equal(t, got, slices.Concat(texts[:sound], []string{"next"}))
				testkit.Equal(t, c.End, c.Size)
			}
		}
	})
}

func TestAFlippedBitCostsOnlyItsRecord(t *testing.T) {
	inBothForms(t, func(t *testing.T, disk *segmenttest.Disk, s *segment.Store) {
		texts, ends := fill(t, s)
		whole := disk.Content("file")
		for bit := range 8 * len(whole) {
			damaged := bytes.Clone(whole)
			damaged[bit/8] ^= 1 << (bit % 8)
			disk.Set("file", damaged)
			hit, _ := slices.BinarySearch(ends, int64(bit/8)+1)
			got, c := read(t, s, "file")
			testkit.Equal(t, got, slices.Delete(slices.Clone(texts), hit, hit+1))
			testkit.Equal(t, c.Damaged, hit < len(texts)-1)
		}
	})
}

func TestARecordIsReadOnlyInItsPlace(t *testing.T) {
	inBothForms(t, func(t *testing.T, disk *segmenttest.Disk, s *segment.Store) {
		_, ends := fill(t, s)
		disk.Set("other", disk.Content("file"))
		disk.Set("file", disk.Content("file")[ends[0]:])
		for _, name := range disk.Names() {
			got, _ := read(t, s, name)
			testkit.Equal(t, got, []string{})
		}
	})
}

func TestAnEncryptedFileAsksForItsKey(t *testing.T) {
	disk := segmenttest.NewDisk(1 << 20)
	fill(t, disk.Store(key))
	_, err := disk.Store(nil).Records("file")
	testkit.Equal(t, errors.Is(err, segment.ErrEncrypted), true)
	got, c := read(t, disk.Store(vault.New([]byte("another"))), "file")
	testkit.Equal(t, len(got) == 0 && c.HasEncrypted, true)
}

// crashAtEachStep runs a change on a fresh disk that breaks one step later each time, until the change gets through.
func crashAtEachStep(t *testing.T, prepare, change func(*segmenttest.Disk) error, check func(disk *segmenttest.Disk, finished bool)) {
	for _, powerLost := range []bool{false, true} {
		for step, finished := 1, false; !finished; step++ {
			disk := segmenttest.NewDisk(1 << 20)
			testkit.Check(t, prepare(disk))
			disk.BreakAt = disk.Changes + step
			finished = change(disk) == nil
			testkit.Equal(t, finished, !disk.IsBroken())
			disk.Restart(powerLost)
			// The recovery is itself cut short, one step later each time.
			for step := 1; ; step++ {
				disk.BreakAt = disk.Changes + step
				err := disk.Store(nil).Recover()
				disk.Restart(powerLost)
				if err == nil {
					break
				}
			}
			check(disk, finished)
		}
	}
}

func TestAReplacementIsWholeOrUndoneAfterACrash(t *testing.T) {
	older, newer := []string{"old one", "old two"}, []string{"new"}
	for _, shred := range []bool{false, true} {
		crashAtEachStep(t, func(disk *segmenttest.Disk) error {
			_, err := disk.Store(nil).Append("file", 0, records(older...), true)
			return err
		}, func(disk *segmenttest.Disk) error {
			_, err := disk.Store(nil).Replace("file", records(newer...), shred)
			return err
		}, func(disk *segmenttest.Disk, finished bool) {
			testkit.Equal(t, disk.Names(), []string{"file"})
			got, _ := read(t, disk.Store(nil), "file")
			if finished || !slices.Equal(got, older) {
				testkit.Equal(t, got, newer)
				testkit.Equal(t, shred && disk.HasTrace("old"), false)
			}
		})
	}
}

func TestAReplacementWithNoRoomLeavesTheFileAsItWas(t *testing.T) {
	disk := segmenttest.NewDisk(500)
	s := disk.Store(nil)
	texts, _ := fill(t, s)
	_, err := s.Replace("file", records(texts...), true)
	testkit.Equal(t, errors.Is(err, segment.ErrMemoryFull), true)
	got, _ := read(t, s, "file")
	testkit.Equal(t, got, texts)
	testkit.Equal(t, disk.Names(), []string{"file"})
}

func TestEncryptionLosesNothingAndLeavesNoTraceAfterACrash(t *testing.T) {
	names := []string{"a", "b"}
	crashAtEachStep(t, func(disk *segmenttest.Disk) (err error) {
		for _, name := range names {
			_, failed := disk.Store(nil).Append(name, 0, records("private", name), true)
			err = errors.Join(err, failed)
		}
		return err
	}, func(disk *segmenttest.Disk) error {
		return disk.Store(key).Encrypt()
	}, func(disk *segmenttest.Disk, finished bool) {
		before := disk.Changes
		testkit.Check(t, disk.Store(key).Encrypt())
		testkit.Equal(t, finished && disk.Changes > before, false)
		testkit.Equal(t, disk.Names(), names)
		testkit.Equal(t, disk.HasTrace("private"), false)
		for _, name := range names {
			got, _ := read(t, disk.Store(key), name)
			testkit.Equal(t, got, []string{"private", name})
		}
	})
}

// Whatever a file has, a record that is added after it is read back.
func FuzzRecords(f *testing.F) {
	for _, sealer := range []segment.Sealer{nil, key} {
		disk := segmenttest.NewDisk(1 << 10)
		_, err := disk.Store(sealer).Append("file", 0, records("one", "", "three"), true)
		testkit.Check(f, err)
		f.Add(disk.Content("file"))
	}
	f.Fuzz(func(t *testing.T, content []byte) {
		disk := segmenttest.NewDisk(1 << 30)
		disk.Set("file", content)
		s := disk.Store(key)
		before, c := read(t, s, "file")
		testkit.Equal(t, c.End <= c.Size && c.Size == int64(len(content)), true)
		_, err := s.Append("file", c.Size, records("added"), true)
		testkit.Check(t, err)
		after, _ := read(t, s, "file")
		testkit.Equal(t, after, append(before, "added"))
	})
}
