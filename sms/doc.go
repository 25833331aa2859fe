// Package sms has the values of the records on the worker's topics: [Message] for producers, and
// [Status], [Inbound] and [Unmatched] for consumers. It imports only the standard library.
package sms
