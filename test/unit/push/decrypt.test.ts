import { expect, test } from 'vitest';
import * as webPush from 'web-push';
import { decryptPayload, generateChannelKeys } from '../../../src/push/decrypt.ts';

const decrypt = async (...args) => Buffer.from(await decryptPayload(...args)).toString();

test('the example of RFC 8291 decrypts', async () => {
  const p256dh = 'BCVxsr7N_eNgVRqvHtD0zTZsEc6-VV-JvLexhqUzORcxaOzi6-AYWXvTBHm4bjyPjs7Vd8pZGH6SRpkNtoIAiw4';
  const [x, y] = [1, 33].map((at) => Buffer.from(p256dh, 'base64url').toString('base64url', at, at + 32));
  const privateKey = { kty: 'EC', crv: 'P-256', x, y, d: 'q1dXpw3UpT5VOmu_cf_v6ih07Aems3njxI-JWgLcM94' };
  const body =
    'DGv6ra1nlYgDCS1FRnbzlwAAEABBBP4z9KsN6nGRTbVYI_c7VJSPQTBtkgcy27mlmlMoZIIgDll6e3vCYLocInmYWAmS6TlzAC8wEqKK6PBru3jl7A_yl95bQpu6cVPTpK4Mqgkf1CXztLVBSt2Ks3oZwbuwXPXLWyouBWLVWGNWQexSgSxsj_Qulcy4a-fN';
  expect(await decrypt(body, { encoding: 'aes128gcm' }, { p256dh, auth: 'BTBZMqHH6r4Tts7J_aSIgg', privateKey })).toBe(
    'When I grow up, I want to be a watermelon',
  );
});

test.each([
  ['aes128gcm', 86 + 4096],
  ['aesgcm', 4096 + 16],
])(
  "the web-push package's %s decrypts, in one record or several, and not when changed or cut",
  async (encoding, firstRecordEnd) => {
    const keys = await generateChannelKeys();
    for (const text of ['é\0', 'long '.repeat(2000)]) {
      const { cipherText, salt, localPublicKey } = webPush.encrypt(keys.p256dh, keys.auth, text, encoding);
      const headers = {
        encoding,
        encryption: `salt=${salt}`,
        crypto_key: `p256ecdsa=x;dh=${localPublicKey.toString('base64url')}`,
      };
      const open = (bytes) => decrypt(bytes.toString('base64url'), headers, keys);
      expect(await open(cipherText)).toBe(text);
      await expect(open(cipherText.subarray(0, Math.min(firstRecordEnd, cipherText.length - 1)))).rejects.toMatchObject(
        { code: 'undecryptable' },
      );
      cipherText[cipherText.length - 1] ^= 1;
      await expect(open(cipherText)).rejects.toMatchObject({ code: 'undecryptable' });
    }
  },
);
