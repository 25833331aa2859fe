package scheduler

// A message is in up to three lists at once, and has a link for each.
const (
	inQueue = iota
	inRecipient
	inScheduler
)

type link struct{ prev, next *Message }

// list is a FIFO of messages, any of which can leave in constant time.
type list struct {
	first, last *Message
	len         int
	by          int // which of their links it uses
}

func (l *list) next(m *Message) *Message { return m.links[l.by].next }

func (l *list) push(m *Message) {
	m.links[l.by] = link{prev: l.last}
	if l.last == nil {
		l.first = m
	} else {
		l.last.links[l.by].next = m
	}
	l.last = m
	l.len++
}

func (l *list) pushFront(m *Message) {
	if l.first == nil {
		l.push(m)
		return
	}
	m.links[l.by] = link{next: l.first}
	l.first.links[l.by].prev, l.first = m, m
	l.len++
}

func (l *list) remove(m *Message) {
	at := m.links[l.by]
	if at.prev == nil {
		l.first = at.next
	} else {
		at.prev.links[l.by].next = at.next
	}
	if at.next == nil {
		l.last = at.prev
	} else {
		at.next.links[l.by].prev = at.prev
	}
	m.links[l.by] = link{}
	l.len--
}

// all yields the messages. The caller may remove the one that it is given, and no other.
func (l *list) all(yield func(*Message) bool) {
	for m := l.first; m != nil; {
		next := l.next(m)
		if !yield(m) {
			return
		}
		m = next
	}
}

func (l *list) appendTo(dst []*Message) []*Message {
	for m := range l.all {
		dst = append(dst, m)
	}
	return dst
}
