# Vonage's SMPP API.
#
# Ids are hex in the answer, and hex or decimal in the receipt as the account is set, so id_format stays auto.
#
# Vonage sends a receipt again only after certain error statuses. That needs no key: the worker answers
# only once the receipt is durable, and never with an error.

# 2 and 4 are binary, 6 Cyrillic and 7 Hebrew.
data_codings: [0, 2, 3, 4, 6, 7, 8]
alphabets:
  ascii: false
  latin1: {to_gsm7: true, single: 160, multi: 153}

# Vonage tries for 72 hours, and its EXPIRED comes after that.
receipt_timeout: 73h

generic_receipt_errors: false
receipt_errors:
  1: {class: unclassified, description: Vonage could not find the cause}
  2: {class: absent_subscriber, description: the handset is out of reach for now}
  3: {class: unknown_subscriber, description: the number is out of use}
  4: {class: barred, description: the subscriber has barred messages}
  5: {class: network_error, description: the number's move to another network is at fault}
  6: {class: barred, description: a carrier's spam filter stopped the message}
  7: {class: handset_error, description: the handset was busy}
  8: {class: network_error, description: the network failed}
  9: {class: barred, description: the recipient has opted out of this service}
  10: {class: unclassified, description: a parameter of the message is wrong}
  11: {class: network_error, description: Vonage has no route for the message}
  12: {class: network_error, description: no way to the number was found}
  13: {class: barred, description: the recipient is under an age limit}
  14: {class: barred, description: the carrier has blocked SMS to the number}
  15: {class: barred, description: the recipient has too little credit to receive the message}
  99: {class: unclassified, description: "a general error, most often in Vonage's route"}
