package boltfile

import (
	"bytes"
	"encoding/binary"
	"errors"
	"hash/fnv"
	"iter"
	"os"
	"slices"
)

// bbolt maps its whole file into memory, which a 32-bit board cannot do with 2 GiB, and it needs free
// space even to delete. So a file of an earlier format is read here instead, a page at a time.

// These describe version 2 of bbolt's file, whose numbers are in the machine's own byte order.
const (
	boltMagic, boltVersion     = 0xed0cdaed, 2
	minPageSize, maxPageSize   = 1 << 10, 1 << 16
	branchPage, leafPage       = 1, 2
	bucketFlag                 = 1
	pageHeaderSize, entrySize  = 16, 16
	metaSize, bucketHeaderSize = 64, 16

	// No sound file comes near these.
	maxDepth, maxNodeSize = 16, 64 << 20
)

var (
	errBadPage   = damaged("a page cannot be read")
	errBlankPage = damaged("a page is blank")
)

// tree is a bbolt file that nobody is writing to.
type tree struct {
	raw             *os.File
	pageSize, pages int64
	top             bucket
}

// bucket is an ordered table. A small one has no root page, and is inline in its parent.
type bucket struct {
	root, sequence uint64
	inline         []byte
}

// node is a page, and the pages into which it overflows.
type node struct {
	// first is the lowest key that the node may have. It is known even if err is set.
	first          []byte
	isLeaf         bool
	entries        []entry
	offset, length int64
	err            error
}

// entry has a value in a leaf, and a child in a branch.
type entry struct {
	key, value []byte
	child      uint64
	isBucket   bool
}

func uint32At(b []byte, offset int) int64 { return int64(binary.NativeEndian.Uint32(b[offset:])) }

func uint64At(b []byte, offset int) uint64 { return binary.NativeEndian.Uint64(b[offset:]) }

// readTree finds the later of the two versions that a file describes in its first two pages.
func readTree(raw *os.File) (*tree, error) {
	info, err := raw.Stat()
	if err != nil {
		return nil, err
	}
	var t *tree
	var latest uint64
	for offset := int64(0); offset <= maxPageSize; offset = max(2*offset, minPageSize) {
		meta := readMeta(raw, offset)
		if meta == nil {
			continue
		}
		pageSize, transaction := uint32At(meta, 8), uint64At(meta, 48)
		isInPlace := pageSize >= minPageSize && pageSize <= maxPageSize && (offset == 0 || offset == pageSize)
		if isInPlace && (t == nil || transaction > latest) {
			t = &tree{raw: raw, pageSize: pageSize, pages: int64(uint64At(meta, 40)), top: bucket{root: uint64At(meta, 16)}}
			latest = transaction
		}
	}
	switch {
	case t == nil:
		return nil, errors.New("the store is damaged, or is none")
	case t.pages < 0 || t.pages > info.Size()/t.pageSize:
		return nil, damaged("the file is cut short")
	}
	return t, nil
}

// readMeta returns nil unless a sound meta page is at an offset.
func readMeta(raw *os.File, offset int64) []byte {
	meta := make([]byte, metaSize)
	if _, err := raw.ReadAt(meta, offset+pageHeaderSize); err != nil {
		return nil
	}
	sum := fnv.New64a()
	sum.Write(meta[:metaSize-sum.Size()])
	if uint32At(meta, 0) != boltMagic || uint32At(meta, 4) != boltVersion || uint64At(meta, metaSize-sum.Size()) != sum.Sum64() {
		return nil
	}
	return meta
}

// get returns nil for a key that is missing or cannot be read.
func (t *tree) get(b bucket, key []byte) []byte {
	for leaf := range t.leaves(b, key) {
		if i := slices.IndexFunc(leaf.entries, func(e entry) bool { return bytes.Equal(e.key, key) }); i >= 0 {
			return leaf.entries[i].value
		}
		break
	}
	return nil
}

// parseBucket reads the value that stands for a bucket in its parent.
func parseBucket(value []byte) (b bucket, ok bool) {
	if len(value) < bucketHeaderSize {
		return b, false
	}
	return bucket{root: uint64At(value, 0), sequence: uint64At(value, 8), inline: value[bucketHeaderSize:]}, true
}

// leaves yields a bucket's leaves in order, from the one in which a key belongs. A node that
// cannot be read is yielded with its error, in place of all the leaves under it.
func (t *tree) leaves(b bucket, from []byte) iter.Seq[node] {
	return func(yield func(node) bool) {
		root := parseNode(b.inline)
		if b.root != 0 {
			root = t.readNode(b.root)
		}
		t.descend(root, from, nil, maxDepth, yield)
	}
}

// descend goes through a node whose keys must lie below end, if that is not nil. It returns false once yield has.
func (t *tree) descend(n node, from, end []byte, depthLeft int, yield func(node) bool) bool {
	if n.err == nil && (depthLeft == 0 || !n.isOrdered(end)) {
		n = node{first: n.first, err: errBadPage}
	}
	if n.isLeaf || n.err != nil {
		return yield(n)
	}
	for i, e := range n.entries {
		childEnd := end
		if i+1 < len(n.entries) {
			childEnd = n.entries[i+1].key
		}
		if childEnd != nil && bytes.Compare(childEnd, from) <= 0 {
			continue
		}
		child := t.readNode(e.child)
		child.first = e.key
		if !t.descend(child, from, childEnd, depthLeft-1, yield) {
			return false
		}
	}
	return true
}

// isOrdered reports whether the keys rise, and lie from the node's first up to end.
func (n *node) isOrdered(end []byte) bool {
	for i, e := range n.entries {
		if i > 0 && bytes.Compare(n.entries[i-1].key, e.key) >= 0 {
			return false
		}
		if bytes.Compare(e.key, n.first) < 0 || end != nil && bytes.Compare(e.key, end) >= 0 {
			return false
		}
	}
	return true
}

func (t *tree) readNode(id uint64) node {
	if id < firstDataPage || id >= uint64(t.pages) {
		return node{err: errBadPage}
	}
	offset := int64(id) * t.pageSize
	data := make([]byte, t.pageSize)
	if _, err := t.raw.ReadAt(data, offset); err != nil {
		return node{err: err}
	}
	if isBlank(data) {
		return node{err: errBlankPage}
	}
	pages := 1 + uint32At(data, 12)
	if uint64At(data, 0) != id || int64(id)+pages > t.pages || pages*t.pageSize > maxNodeSize {
		return node{err: errBadPage}
	}
	data = append(data, make([]byte, (pages-1)*t.pageSize)...)
	if _, err := t.raw.ReadAt(data[t.pageSize:], offset+t.pageSize); err != nil {
		return node{err: err}
	}
	n := parseNode(data)
	n.offset = offset
	n.length = int64(len(data))
	return n
}

func isBlank(data []byte) bool {
	return bytes.Count(data, []byte{0}) == len(data)
}

func parseNode(data []byte) node {
	if len(data) < pageHeaderSize {
		return node{err: errBadPage}
	}
	kind, count := binary.NativeEndian.Uint16(data[8:]), int(binary.NativeEndian.Uint16(data[10:]))
	if kind != leafPage && (kind != branchPage || count == 0) || pageHeaderSize+count*entrySize > len(data) {
		return node{err: errBadPage}
	}
	n := node{isLeaf: kind == leafPage}
	for i := range count {
		e, ok := parseEntry(data[pageHeaderSize+i*entrySize:], n.isLeaf)
		if !ok {
			return node{err: errBadPage}
		}
		n.entries = append(n.entries, e)
	}
	return n
}

// parseEntry reads the entry at the start of data, which says how far on its key and its value are.
func parseEntry(data []byte, inLeaf bool) (e entry, ok bool) {
	var start, keySize, valueSize int64
	if inLeaf {
		start, keySize = uint32At(data, 4), uint32At(data, 8)
		valueSize = uint32At(data, 12)
		e.isBucket = uint32At(data, 0)&bucketFlag != 0
	} else {
		start, keySize = uint32At(data, 0), uint32At(data, 4)
		e.child = uint64At(data, 8)
	}
	if keySize == 0 || start+keySize+valueSize > int64(len(data)) {
		return e, false
	}
	e.key = data[start:][:keySize]
	e.value = data[start+keySize:][:valueSize]
	return e, true
}
