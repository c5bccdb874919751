package capture

import (
	"fmt"
	"io"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"

	"github.com/soma-ndn/soma/internal/version"
	"github.com/soma-ndn/soma/mgmt/api"
)

// maxInterfaces bounds the faces that can come and go during one capture.
const maxInterfaces = 1 << 16

// file is a pcapng file with an interface for each link.
type file struct {
	Summary
	out        io.Writer
	writer     *pcapgo.NgWriter // nil until there is an interface, which it cannot start without
	interfaces map[uint64]fileInterface
}

type fileInterface struct {
	index int
	wrap  wrapper
}

func newFile(out io.Writer) *file { return &file{out: out, interfaces: map[uint64]fileInterface{}} }

func (f *file) write(page api.CapturePage) error {
	for _, link := range page.Links {
		if err := f.declare(link); err != nil {
			return err
		}
	}
	for _, frame := range page.Frames {
		if err := f.writeFrame(frame); err != nil {
			return err
		}
	}
	f.Lost += page.Lost
	if f.writer == nil {
		return nil
	}
	return f.writer.Flush()
}

func (f *file) declare(link api.CaptureLink) error {
	if _, known := f.interfaces[link.ID]; known {
		return nil
	}
	if len(f.interfaces) == maxInterfaces {
		return fmt.Errorf("a capture holds at most %d faces", maxInterfaces)
	}
	linkType, wrap := framingOf(link)
	f.interfaces[link.ID] = fileInterface{len(f.interfaces), wrap}
	return f.addInterface(pcapgo.NgInterface{
		Name: link.Remote, Description: fmt.Sprintf("face %d, %s", link.ID, link.Remote), LinkType: linkType,
	})
}

func (f *file) addInterface(i pcapgo.NgInterface) (err error) {
	if f.writer != nil {
		_, err = f.writer.AddInterface(i)
		return err
	}
	f.writer, err = pcapgo.NewNgWriterInterface(f.out, i, pcapgo.NgWriterOptions{SectionInfo: pcapgo.NgSectionInfo{Application: "soma " + version.String()}})
	return err
}

func (f *file) writeFrame(frame api.CapturedFrame) error {
	i, known := f.interfaces[frame.Link]
	if !known {
		return fmt.Errorf("the node sent a frame of face %d without describing that face", frame.Link)
	}
	wire, err := i.wrap(frame.Sent, frame.Wire)
	if err != nil {
		return err
	}
	options := pcapgo.NgPacketOptions{Flags: &pcapgo.NgEpbFlags{Direction: pcapgo.NgEpbFlagDirectionInbound}}
	if frame.Sent {
		options.Flags.Direction = pcapgo.NgEpbFlagDirectionOutbound
	}
	if frame.Lost > 0 { // pcapng's DropCount would not do, since it counts for one interface only
		options.Comments = []string{fmt.Sprintf("the capture lost %d frames before this one", frame.Lost)}
	}
	f.Frames++
	f.Bytes += uint64(len(frame.Wire))
	f.Lost += frame.Lost
	info := gopacket.CaptureInfo{Timestamp: time.Unix(0, frame.Time), CaptureLength: len(wire), Length: len(wire), InterfaceIndex: i.index}
	return f.writer.WritePacketWithOptions(info, wire, options)
}

// finish makes a valid file even of a capture that saw no face.
func (f *file) finish() error {
	if f.writer == nil {
		if err := f.addInterface(pcapgo.NgInterface{Name: "none", LinkType: layers.LinkTypeEthernet}); err != nil {
			return err
		}
	}
	return f.writer.Flush()
}
