package api

// VerbCapture starts a capture of frames, and reads it.
const VerbCapture = "capture"

// CaptureRequest asks VerbCapture for a page. A connection has one capture, which ends with it.
type CaptureRequest struct {
	// ID is chosen at random, and keeps the calls of different readers apart.
	ID uint32 `json:"id"`
	// Start begins a capture of Faces. If Faces is empty, it captures every face that is not an application's.
	Start bool     `json:"start,omitempty"`
	Faces []uint64 `json:"faces,omitempty"`
	// Cursor counts the frames that the reader has received so far. The node forgets those frames.
	Cursor uint64 `json:"cursor"`
	// Stop ends the capturing. The frames that are waiting can still be read.
	Stop bool `json:"stop,omitempty"`
}

// CapturePage answers VerbCapture.
type CapturePage struct {
	// Links describes the links of this page's frames. After Start it has every link that is being captured.
	Links  []CaptureLink   `json:"links,omitempty"`
	Frames []CapturedFrame `json:"frames,omitempty"`
	// More says that further frames are waiting.
	More bool `json:"more,omitempty"`
	// Ended marks the last page: the capture was stopped, or the faces that it named have closed.
	Ended bool `json:"ended,omitempty"`
	// Lost is set on the last page. It counts the frames that were dropped after the last frame, for lack of room.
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
	// Lost counts the frames that were dropped just before this one, for lack of room.
	Lost uint64 `json:"lost,omitempty"`
	Wire []byte `json:"wire"`
}
