package boltfile

import (
	"cmp"
	"errors"
	"os"
	"path/filepath"
	"slices"

	"github.com/soma-ndn/soma/internal/safefile"
	"github.com/soma-ndn/soma/storage/journal"
)

// History reads up to limit recorded readings from a key on, in order. A damaged one has no
// value, and one such record stands for all those of a page that cannot be read.
func (o *Old) History(from journal.Key, limit int) (found []journal.Record, err error) {
	rest := journal.Range{From: from, To: journal.OldHistory.All().To}
	for leaf := range o.tree.leaves(o.records, []byte(from)) {
		if len(found) >= limit || journal.Key(leaf.first) >= rest.To {
			break
		}
		records, err := o.historyIn(leaf, rest)
		if err != nil {
			return nil, err
		}
		found = append(found, records...)
	}
	logged := 0
	for r := range o.loggedHistory.In(rest) {
		if logged == limit {
			break
		}
		found = append(found, r)
		logged++
	}
	slices.SortFunc(found, func(a, b journal.Record) int { return cmp.Compare(a.Key, b.Key) })
	return found[:min(len(found), limit)], nil
}

func (o *Old) historyIn(leaf node, r journal.Range) (found []journal.Record, err error) {
	first := journal.Key(leaf.first)
	switch {
	case errors.Is(leaf.err, errBlankPage) && (o.soundFrom == "" || first < o.soundFrom):
		return nil, nil // It was released before a restart.
	case errors.Is(leaf.err, errBlankPage), errors.Is(leaf.err, errBadPage):
		if r.Has(first) {
			found = append(found, journal.Record{Key: first})
		}
		return found, nil
	case leaf.err != nil:
		return nil, leaf.err
	}
	if o.soundFrom == "" && journal.OldHistory.All().Has(first) {
		o.soundFrom = first
	}
	for _, e := range leaf.entries {
		if r.Has(journal.Key(e.key)) {
			value, _ := o.unseal(e.key, e.value)
			found = append(found, journal.Record{Key: journal.Key(e.key), Value: value})
		}
	}
	return found, nil
}

// Release gives back the disk space of the leaves that have only recorded readings before a key. It takes
// no space to do so, since it leaves the rest of the tree as it is. A file that has a backup by hard link is left alone.
func (o *Old) Release(before journal.Key) error {
	raw := o.tree.raw
	if links, err := countLinks(raw); err != nil || links > 1 || o.readOnly {
		return err
	}
	leaves := o.leavesWithin(journal.Range{From: o.releasedTo, To: before})
	if len(leaves) == 0 {
		return nil
	}
	if o.shred {
		for _, leaf := range leaves {
			if err := overwrite(raw, leaf.offset, leaf.length); err != nil {
				return err
			}
		}
		if err := raw.Sync(); err != nil {
			return err
		}
	}
	for _, leaf := range leaves {
		if err := deallocate(raw, leaf.offset, leaf.length); err != nil {
			return err
		}
	}
	o.releasedTo = max(o.releasedTo, journal.Key(leaves[len(leaves)-1].first))
	return o.Release(before)
}

// releaseStep bounds the leaves that are in memory to be released.
const releaseStep = 1024

// leavesWithin returns the first leaves that have keys of a range, and no others.
func (o *Old) leavesWithin(r journal.Range) (within []node) {
	for leaf := range o.tree.leaves(o.records, []byte(r.From)) {
		if journal.Key(leaf.first) >= r.To || len(within) == releaseStep {
			break
		}
		isOutside := func(e entry) bool { return !r.Has(journal.Key(e.key)) }
		if leaf.length > 0 && len(leaf.entries) > 0 && !slices.ContainsFunc(leaf.entries, isOutside) {
			within = append(within, leaf)
		}
	}
	return within
}

// Remove deletes the file, once it has been converted. One in the clear is overwritten too, if the node now has keys.
func (o *Old) Remove() error {
	path := o.tree.raw.Name()
	if err := o.Close(); err != nil || o.readOnly {
		return err
	}
	dir := filepath.Dir(path)
	if !o.shred {
		return errors.Join(os.Remove(path), safefile.SyncDir(dir))
	}
	// Under this name, the next start goes on with the overwriting after a crash.
	plain := filepath.Join(dir, Name+plainSuffix)
	if err := errors.Join(os.Rename(path, plain), safefile.SyncDir(dir)); err != nil {
		return err
	}
	return erasePlain(plain)
}
