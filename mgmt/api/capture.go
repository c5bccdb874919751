package api

// VerbCapture starts a capture of frames, and reads it.
const VerbCapture = "capture"

// CaptureRequest asks VerbCapture for a page. A connection has one capture, which ends with it.
type CaptureRequest struct {
	// ID is chosen at random, and keeps the calls of different readers apart.
	ID uint32 `json:"id"`
	// Start begins the capture, of Faces or else of every face that is not an application's.
	Start bool     `json:"start,omitempty"`
	Faces []uint64 `json:"faces,omitempty"`
	// Cursor counts the frames that the reader has had, which the node then forgets.
	Cursor uint64 `json:"cursor"`
	// Stop takes no more frames. Those that are held can still be read.
	Stop bool `json:"stop,omitempty"`
}

// CapturePage answers VerbCapture.
type CapturePage struct {
	// Links has those of this page's frames. On Start it has all that are captured so far.
	Links  []CaptureLink   `json:"links,omitempty"`
	Frames []CapturedFrame `json:"frames,omitempty"`
	// More says that further frames are waiting.
	More bool `json:"more,omitempty"`
	// Ended marks the last page: the capture was stopped, or the faces that it named have closed.
	Ended bool `json:"ended,omitempty"`
	// Lost, on that page, counts the frames that found no room after the last one that did.
	Lost uint64 `json:"lost,omitempty"`
}

// CaptureLink is a face, or a radio with all its faces.
type CaptureLink struct {
	ID     uint64 `json:"id"`
	Remote string `json:"remote"`
	Local  string `json:"local"`
	// Radio marks a link whose frames are those of IEEE 802.15.4, with their checksum, and not NDN's.
	Radio bool `json:"radio,omitempty"`
}

// CapturedFrame is one frame that a link sent or received.
type CapturedFrame struct {
	Link uint64 `json:"link"`
	Time int64  `json:"unix_ns"`
	Sent bool   `json:"sent,omitempty"`
	// Lost counts the frames that found no room between the one before and this.
	Lost uint64 `json:"lost,omitempty"`
	Wire []byte `json:"wire"`
}
