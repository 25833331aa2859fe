package pdus

import (
	"bufio"
	"encoding/binary"
	"io"
	"net/netip"
	"slices"
	"time"

	"github.com/smsdispatch/smsdispatch/codec"
	"github.com/smsdispatch/smsdispatch/internal/capture"
)

// Wireshark gives a stream to whichever protocol has registered either port, and else recognises
// SMPP by its bytes. So the real ports give way to these, which none has.
const (
	smppPort    = 2775
	firstPort   = 61000
	clientPorts = 4000
)

const (
	tcpFIN, tcpSYN, tcpPSH, tcpACK = 0x01, 0x02, 0x08, 0x10

	protocolTCP = 6
	// maxSegment leaves room for the headers in an IP packet.
	maxSegment = 65000
)

var (
	be = binary.BigEndian
	// synOptions scale the window, so that no run of unanswered PDUs fills it.
	synOptions = []byte{2, 4, maxSegment >> 8, maxSegment & 0xFF, 1, 3, 3, 14}
)

// pcapWriter makes up the TCP around the PDUs. It has no gaps, whatever was dropped or left out.
type pcapWriter struct {
	*bufio.Writer
	streams map[capture.Connection]*stream
	opened  int
}

// stream has the worker's end first, and the SMSC's second.
type stream [2]struct {
	address netip.AddrPort
	next    uint32 // sequence number
}

const worker, smsc = 0, 1

// Pcap returns a Writer of a pcap file, with a TCP stream for each connection. It is whole after each Flush.
func Pcap(out io.Writer) Writer {
	const microseconds, version, snapLength, rawIP = 0xA1B2C3D4, 2<<16 | 4, 1 << 18, 101
	w := &pcapWriter{Writer: bufio.NewWriterSize(out, bufferSize), streams: map[capture.Connection]*stream{}}
	w.words(microseconds, version, 0, 0, snapLength, rawIP)
	return w
}

func (w *pcapWriter) Add(p *capture.PDU) {
	s := w.streams[p.Connection]
	if s == nil {
		s = w.open(p)
		w.streams[p.Connection] = s
	}
	from := smsc
	if p.Sent {
		from = worker
	}
	for segment := range slices.Chunk(p.Bytes, maxSegment) {
		w.packet(p.Time, s, from, tcpPSH|tcpACK, segment)
	}
	// Any PDU after these bytes would be read as the rest of them.
	if _, _, n, _ := codec.Frame(p.Bytes); n == 0 {
		w.packet(p.Time, s, smsc, tcpFIN|tcpACK, nil)
		w.packet(p.Time, s, worker, tcpFIN|tcpACK, nil)
		delete(w.streams, p.Connection)
	}
}

func (w *pcapWriter) open(p *capture.PDU) *stream {
	local, remote := hostOf(p.Connection.Local), hostOf(p.Connection.Remote)
	if local.Is4() != remote.Is4() {
		local, remote = netip.AddrFrom16(local.As16()), netip.AddrFrom16(remote.As16())
	}
	first := uint32(w.opened) // a port that comes round again must start elsewhere
	s := &stream{
		worker: {netip.AddrPortFrom(local, uint16(firstPort+w.opened%clientPorts)), first},
		smsc:   {netip.AddrPortFrom(remote, smppPort), first},
	}
	w.opened++
	w.packet(p.Time, s, worker, tcpSYN, nil)
	w.packet(p.Time, s, smsc, tcpSYN|tcpACK, nil)
	w.packet(p.Time, s, worker, tcpACK, nil)
	return s
}

func hostOf(address string) netip.Addr {
	parsed, err := netip.ParseAddrPort(address)
	if err != nil {
		return netip.IPv4Unspecified()
	}
	return parsed.Addr().Unmap()
}

func (w *pcapWriter) packet(at time.Time, s *stream, from int, flags byte, payload []byte) {
	source, destination := &s[from], &s[1-from]
	var acknowledged uint32
	if flags&tcpACK != 0 {
		acknowledged = destination.next
	}
	var options []byte
	if flags&tcpSYN != 0 {
		options = synOptions
	}
	tcp := be.AppendUint16(be.AppendUint16(nil, source.address.Port()), destination.address.Port())
	tcp = be.AppendUint32(be.AppendUint32(tcp, source.next), acknowledged)
	tcp = append(tcp, byte(5+len(options)/4)<<4, flags, 0xFF, 0xFF, 0, 0, 0, 0) // then the window, checksum and urgent pointer
	tcp = slices.Concat(tcp, options, payload)
	if source.next += uint32(len(payload)); flags&(tcpSYN|tcpFIN) != 0 {
		source.next++
	}

	hosts, length := slices.Concat(source.address.Addr().AsSlice(), destination.address.Addr().AsSlice()), uint16(len(tcp))
	be.PutUint16(tcp[16:], checksum(slices.Concat(hosts, be.AppendUint16([]byte{0, protocolTCP}, length), tcp)))
	ip := ipHeader(source.address.Addr().Is4(), hosts, length)

	size := uint32(len(ip) + len(tcp))
	w.words(uint32(at.Unix()), uint32(at.Nanosecond()/1000), size, size)
	_, _ = w.Write(append(ip, tcp...)) // Flush returns the error
}

func ipHeader(v4 bool, hosts []byte, payload uint16) []byte {
	const hops, doNotFragment, v4Length = 64, 0x40, 20
	if !v4 {
		return append(append(be.AppendUint16([]byte{0x60, 0, 0, 0}, payload), protocolTCP, hops), hosts...)
	}
	ip := append(append(be.AppendUint16([]byte{0x45, 0}, v4Length+payload), 0, 0, doNotFragment, 0, hops, protocolTCP, 0, 0), hosts...)
	be.PutUint16(ip[10:], checksum(ip))
	return ip
}

// checksum is the Internet's, of RFC 1071.
func checksum(data []byte) uint16 {
	var sum uint32
	for i, b := range data {
		sum += uint32(b) << (8 * (1 - i%2))
	}
	for sum > 0xFFFF {
		sum = sum>>16 + sum&0xFFFF
	}
	return ^uint16(sum)
}

func (w *pcapWriter) words(words ...uint32) {
	for _, word := range words {
		_, _ = w.Write(be.AppendUint32(w.AvailableBuffer(), word)) // Flush returns the error
	}
}
