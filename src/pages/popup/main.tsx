import '../styles/base.css';
import '../styles/popup.css';
import { render } from 'preact';
import { Popup } from './popup.tsx';

render(<Popup />, document.body);
