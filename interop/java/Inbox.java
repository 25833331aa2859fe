import com.cloudhopper.commons.charset.Charset;
import com.cloudhopper.commons.charset.CharsetUtil;
import com.cloudhopper.commons.gsm.GsmUtil;
import java.nio.charset.StandardCharsets;
import java.util.HashMap;
import java.util.HexFormat;
import java.util.Map;
import java.util.Optional;
import java.util.SortedMap;
import java.util.TreeMap;
import java.util.function.IntFunction;

/** Decodes and joins submitted parts as a handset would, and reports each whole message. */
final class Inbox {
  /** The recipient whose receipts say that the message was not delivered. */
  static final String UNREACHABLE = "447700900999";

  /** A provider's own TLV, which goes on all that the servers deliver. */
  static final short OWN_TAG = 0x1403;
  static final byte[] OWN_VALUE = {(byte) 0xca, (byte) 0xfe};

  /** A submit_sm as a library parsed it. The function gives a TLV's value by tag, or null. */
  record Submit(String from, String to, byte ton, byte protocolId, byte esmClass, byte dataCoding, byte[] message, IntFunction<byte[]> tlv) {}

  private record Position(int reference, int total, int number) {}

  private final Map<String, SortedMap<Integer, String>> waiting = new HashMap<>();

  static void reportBind(String kind, byte version, String host) {
    System.out.println("bind %s %x %s".formatted(kind, version, host));
  }

  private static void reportPart(Submit submit) {
    StringBuilder line = new StringBuilder("part %s %d %d %d %d".formatted(
        submit.to(), submit.ton(), submit.protocolId() & 0xff, submit.dataCoding() & 0xff, submit.message().length));
    for (int tag : new int[] {0x020a, 0x020b, 0x1401}) {
      byte[] value = submit.tlv().apply(tag);
      if (value != null) {
        line.append(" %04x=%s".formatted(tag, HexFormat.of().formatHex(value)));
      }
    }
    System.out.println(line);
  }

  /** Takes one part. If it completes a message, returns that message's text, encoded afresh. */
  synchronized Optional<byte[]> add(Submit submit) {
    reportPart(submit);
    byte[] payload = submit.tlv().apply(0x0424);
    byte[] data = payload == null ? submit.message() : payload;
    Position position = new Position(0, 1, 1);
    if ((submit.esmClass() & 0x40) != 0) {
      position = fromHeader(GsmUtil.getShortMessageUserDataHeader(data));
      data = GsmUtil.getShortMessageUserData(data);
    } else if (submit.tlv().apply(0x020c) != null) {
      position = new Position(number(submit, 0x020c), number(submit, 0x020e), number(submit, 0x020f));
    }

    Charset charset = switch (submit.dataCoding() & 0xff) {
      case 0, 0xf0 -> CharsetUtil.CHARSET_GSM;
      case 4 -> CharsetUtil.CHARSET_ISO_8859_1;
      case 8 -> CharsetUtil.CHARSET_UCS_2;
      default -> throw new IllegalArgumentException("data_coding " + submit.dataCoding());
    };
    String key = submit.to() + "/" + position.reference();
    SortedMap<Integer, String> parts = waiting.computeIfAbsent(key, unused -> new TreeMap<>());
    parts.put(position.number(), charset.decode(data));
    if (parts.size() < position.total()) {
      return Optional.empty();
    }
    waiting.remove(key);

    String text = String.join("", parts.values());
    String hex = HexFormat.of().formatHex(text.getBytes(StandardCharsets.UTF_8));
    System.out.println("message %s %s %d %d %s".formatted(submit.from(), submit.to(), submit.dataCoding() & 0xff, parts.size(), hex));
    return Optional.of(charset.encode(text));
  }

  private static Position fromHeader(byte[] header) {
    int end = header.length;
    if (!(header[1] == 0 && end == 6 || header[1] == 8 && end == 7) || header[2] != end - 3) {
      throw new IllegalArgumentException("not a concatenation header: " + HexFormat.of().formatHex(header));
    }
    return new Position(number(header, 3, end - 2), header[end - 2] & 0xff, header[end - 1] & 0xff);
  }

  private static int number(Submit submit, int tag) {
    byte[] value = submit.tlv().apply(tag);
    return number(value, 0, value.length);
  }

  private static int number(byte[] bytes, int from, int to) {
    return Integer.parseInt(HexFormat.of().formatHex(bytes, from, to), 16);
  }
}
