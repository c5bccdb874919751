package api

// The verbs by which an administrator backs a node up. The caller reads the node's files itself.
const (
	VerbSnapshot = "snapshot" // SnapshotRequest, SnapshotPage
	VerbRewrites = "rewrites" // none, Rewrites
)

// SnapshotRequest asks for a page of a snapshot of the state folder. A connection has one snapshot at a time.
type SnapshotRequest struct {
	// ID is chosen at random. A new one takes a new snapshot.
	ID uint64 `json:"id"`
	// Offset counts the bytes that the caller has so far.
	Offset int `json:"offset"`
}

// SnapshotPage answers VerbSnapshot. The node forgets a snapshot once it has sent the last page.
type SnapshotPage struct {
	// Folders is nil, and the caller should ask again, while the snapshot is being taken.
	Folders *Folders `json:"folders"`
	// Content is the next part of the Size bytes that encode the snapshot, as package storage/statedir does.
	Content []byte `json:"content"`
	Size    int    `json:"size"`
}

// Folders says where a node's files are, by absolute paths.
type Folders struct {
	Node  string `json:"node"`
	State string `json:"state"`
	// Keys is empty for a node that has none.
	Keys string `json:"keys"`
}

// Rewrites counts the times that a node has replaced or overwritten its log, and any file of blocks. It answers VerbRewrites.
type Rewrites struct {
	Log   uint64 `json:"log"`
	Files uint64 `json:"files"`
}
