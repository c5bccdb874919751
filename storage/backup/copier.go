package backup

import (
	"context"
	"errors"
	"io"
	"io/fs"
	"os"
	"slices"
	"sync"
	"sync/atomic"

	"golang.org/x/sync/errgroup"

	"github.com/soma-ndn/soma/storage/statedir"
)

const (
	// workers is how many files are copied at once, so that their syncs can share the disk's time.
	workers = 4
	// A file gains a piece in each run that finds it longer. Beyond maxSmallPieces, it is copied anew.
	maxSmallPieces = 16
)

// copier writes the pieces that a backup lacks. It is safe for concurrent use, on different files.
type copier struct {
	folder  *Folder
	options TakeOptions
	// known has the last copy of each file, by its path: from this run, or else from the index.
	known sync.Map
	// sound has the names of the pieces that this run has written or checked.
	sound            sync.Map
	copied, repaired atomic.Int64
}

func newCopier(f *Folder, o TakeOptions) *copier {
	c := &copier{folder: f, options: o}
	if f.index != nil {
		for _, file := range f.index.Files {
			c.known.Store(file.Path, file)
		}
	}
	return c
}

func (c *copier) lastCopy(path string) file {
	known, _ := c.known.Load(path)
	last, _ := known.(file)
	return last
}

// isLost reports whether a piece of an earlier run must be written again.
func (c *copier) isLost(p piece) bool {
	if _, isSound := c.sound.Load(p.Name); isSound {
		return false
	}
	if !c.folder.hasPiece(p) {
		return true
	}
	if c.options.Verify {
		if _, err := c.folder.readPiece(p); err != nil {
			return true
		}
	}
	c.sound.Store(p.Name, nil)
	return false
}

// copyListed copies a file as a snapshot has listed it. It does not even open one that has kept its size and its time.
func (c *copier) copyListed(path, from string, listed statedir.File) (file, error) {
	last := c.lastCopy(path)
	isUnchanged := listed.Modified != 0 && listed.Modified == last.Modified && listed.Size == last.size()
	if isUnchanged && !slices.ContainsFunc(last.Pieces, c.isLost) {
		return last, nil
	}
	content, err := os.Open(from)
	if errors.Is(err, fs.ErrNotExist) {
		return file{}, errOvertaken
	}
	if err != nil {
		return file{}, err
	}
	defer content.Close()
	f, err := c.copyContent(path, content, listed.Size)
	if err != nil {
		return file{}, err
	}
	f.Modified = listed.Modified
	c.known.Store(path, f)
	return f, nil
}

// copyContent keeps the pieces with which a file still begins, and writes the rest.
func (c *copier) copyContent(path string, content io.ReaderAt, size int64) (file, error) {
	f, earlier := file{Path: path, Pieces: []piece{}}, c.lastCopy(path)
	if earlier.size() < size && len(earlier.Pieces) >= maxSmallPieces+int(size/maxPiece) {
		earlier.Pieces = nil
	}
	var offset int64
	for _, p := range earlier.Pieces {
		if offset+p.Size > size {
			break
		}
		run, err := readRun(content, offset, p.Size)
		if err != nil {
			return file{}, err
		}
		if digestOf(run) != p.SHA256 {
			break
		}
		if c.isLost(p) {
			c.repaired.Add(1)
			if p, err = c.write(run); err != nil {
				return file{}, err
			}
		}
		f.Pieces = append(f.Pieces, p)
		offset += p.Size
	}
	for ; offset < size; offset += maxPiece {
		run, err := readRun(content, offset, min(size-offset, maxPiece))
		if err != nil {
			return file{}, err
		}
		p, err := c.write(run)
		if err != nil {
			return file{}, err
		}
		f.Pieces = append(f.Pieces, p)
	}
	return f, nil
}

func readRun(content io.ReaderAt, offset, size int64) ([]byte, error) {
	run := make([]byte, size)
	n, err := content.ReadAt(run, offset)
	switch {
	case n == len(run):
		return run, nil
	case errors.Is(err, io.EOF):
		return nil, errOvertaken
	}
	return nil, err
}

func (c *copier) write(run []byte) (piece, error) {
	p, err := c.folder.writePiece(run)
	if err == nil {
		c.sound.Store(p.Name, nil)
		c.copied.Add(p.Stored)
	}
	return p, err
}

// inParallel calls work for each item, until one fails. If onProgress is set, it is told the items' sizes, one call at a time.
func inParallel[Item any](ctx context.Context, items []Item, size func(Item) int64, onProgress func(done, total int64), work func(int, Item) error) error {
	var mu sync.Mutex
	var done, total int64
	if onProgress != nil {
		for _, item := range items {
			total += size(item)
		}
	}
	group, running := errgroup.WithContext(ctx)
	group.SetLimit(workers)
	for i := 0; i < len(items) && running.Err() == nil; i++ {
		group.Go(func() error {
			if err := work(i, items[i]); err != nil || onProgress == nil {
				return err
			}
			mu.Lock()
			defer mu.Unlock()
			done += size(items[i])
			onProgress(done, total)
			return nil
		})
	}
	if err := group.Wait(); err != nil {
		return err
	}
	return ctx.Err()
}
