package smppconn

// A Tap is shown the PDUs of a pool's connections.
type Tap interface{}
